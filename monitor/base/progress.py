"""Long work says what it is doing, and a command in a terminal shows that while it lasts."""

import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

T = TypeVar("T")


class _Terminal(threading.local):
    """Only the command's own thread has one: what a server does for its pages is not shown."""

    display: "Progress | None" = None


_terminal = _Terminal()


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the steps within the block on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield
        return
    from rich import console, progress

    display = _terminal.display = progress.Progress(
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.TaskProgressColumn("{task.completed:,.0f} of {task.total:,.0f}"),
        console=console.Console(stderr=True, soft_wrap=True),
        refresh_per_second=4,
        transient=True,
        redirect_stdout=False,
    )
    try:
        yield
    finally:
        _terminal.display = None
        if display.live.is_started:
            display.stop()


@contextmanager
def step(doing: str, total: int | None = None) -> Iterator[None]:
    """Name the work of a block, or of the function that this decorates. It must print nothing."""
    if (display := _terminal.display) is None:
        yield
        return
    task = display.add_task(doing, total=total)
    display.start()
    try:
        yield
    finally:
        display.remove_task(task)
        if not display.tasks and display.live.is_started:
            display.stop()


def advance(done: int = 1) -> None:
    """Count so many more of the innermost step's `total`."""
    if (display := _terminal.display) is not None and display.tasks:
        display.advance(display.task_ids[-1], done)


def counted(items: Sequence[T], doing: str) -> Iterator[T]:
    """Yield each item, within a step that counts them."""
    with step(doing, len(items)):
        for item in items:
            yield item
            advance()

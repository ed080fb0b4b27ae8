"""Each stage as a Prefect task, with its own retries and timeout."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import task
from prefect.cache_policies import NO_CACHE

from monitor.errors import InputError, safe_error

P = ParamSpec("P")
T = TypeVar("T")

# Retries and seconds. Only stages that touch the outside world can gain from a second try.
_POLICIES = {
    "ingest": (2, 3600),
    "take_snapshot": (2, 1800),
    "record": (0, 1800),
    "deliver": (0, 3600),
}
_COMPUTING = (0, 1800)


def _worth_retrying(task: Any, run: Any, state: Any) -> bool:
    return not isinstance(state.data, InputError)


def as_task(stage: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
    """Run a stage as a task. Prefect sees neither its arguments nor its result."""
    retries, seconds = _POLICIES.get(stage.__name__, _COMPUTING)
    results: list[T] = []

    @task(
        name=stage.__name__,
        retries=retries,
        retry_delay_seconds=2,
        retry_condition_fn=_worth_retrying,
        timeout_seconds=seconds,
        cache_policy=NO_CACHE,
        persist_result=False,
    )
    def run() -> None:
        try:
            results.append(stage(*args, **kwargs))
            return
        except Exception as error:
            failure = safe_error(error)
        # Raised out here, so that the original error is not attached as its context.
        failure.__context__ = failure.__cause__ = None
        raise failure

    run()
    return results[0]

"""Remembering a function's last answer, where its arguments are results and cannot be hashed."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

_P = ParamSpec("_P")
_T = TypeVar("_T")


def remembering_last(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Give the last answer again for equal arguments, which must be frozen."""
    last: tuple[object, _T] | None = None

    @wraps(function)
    def remembered(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        nonlocal last
        known = last  # another thread may replace it
        if known is None or known[0] != (args, kwargs):
            known = last = (args, kwargs), function(*args, **kwargs)
        return known[1]

    return remembered

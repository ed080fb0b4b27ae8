"""Building blocks that settings and results share."""

import re
from dataclasses import dataclass
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from monitor.errors import InputError


class Frozen(BaseModel):
    """An immutable result. Its JSON is strict: an infinite or unknown number is null."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    def replace(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class Settings(Frozen):
    """Values that a user typed, in trial.toml or as arguments."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @classmethod
    def parse(cls, values: dict[str, Any], origin: str = "") -> Self:
        """Validate, taking None as "use the default" and naming each key that is wrong."""
        try:
            return cls.model_validate({k: v for k, v in values.items() if v is not None})
        except ValidationError as error:
            problems = " ".join(_explain(problem) for problem in error.errors())
            raise InputError(f"{origin}: {problems}" if origin else problems) from None


def _explain(problem: Any) -> str:
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        return f"Unknown key {key}: check its spelling, or remove it."
    if problem["type"] == "missing":
        return f"The key {key} is missing: add it."
    reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
    return f"{key}: {reason}." if key else f"{reason}."


class Unavailable(Frozen):
    """Stands for the result of a stage that lacks the data to give one."""

    unavailable: str


@dataclass(frozen=True)
class Document:
    """A file's name and bytes, so that a stored copy reads just as the original did."""

    name: str
    content: bytes


def canonical(label: str) -> str:
    """The spelling under which headers and labels are compared: no case, one kind of gap."""
    return re.sub(r"[\s_]+", "_", label.strip().casefold())

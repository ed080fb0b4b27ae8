"""Building blocks that settings and results share."""

import codecs
import re
import sys
import tomllib
from dataclasses import dataclass
from datetime import date
from enum import Enum, auto
from functools import lru_cache
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from monitor.base.display import Displayed
from monitor.base.errors import InputError

_STATE_THE_ENCODING = (
    "Save this source's files as CSV UTF-8, and remove any encoding that trial.toml sets for it. "
    "Or set encoding there. "
    'Excel\'s CSV needs encoding = "cp1252" in Western Europe and the Americas, "cp1250" in '
    'Central Europe, "cp1251" for Cyrillic, "cp1253" for Greek, "cp1254" for Turkish, "cp1257" in '
    'the Baltics, "cp932" for Japanese, "gbk" for Chinese and "mac_roman" on a Mac. Its Unicode '
    'Text needs "utf-16".'
)
_NO_ANSWER = re.compile(
    r"((patient|participant|i|race|ethnicity|sex|gender)_)?"
    r"(unk|asku|nask|navu|unknown|missing|not_(reported|known|stated|recorded)"
    r"|(don.?t|do_not)_know|(decline[ds]?|refuse[ds]?|prefers?_not)(_to_\w+)?)"
    r"(_(race|ethnicity|sex|gender))?"
)
_SHORT_UNKNOWNS = ("", ".", "na", "n/a", "nan", "null", "u")
# A date that was typed with any other year is a slip.
YEARS = range(1900, 2200)


class Mark(Enum):
    """How a field of a round's result may be shown. monitor/audience/fields.py enforces it."""

    PLAIN = auto()
    GUARDED = auto()
    EXACT = auto()
    AT_SITE = auto()


_T = TypeVar("_T")
# Every field of a round's result takes one of these three, for `small_cell_threshold`.
# It gives away no count of people, or it holds results whose own fields are marked.
Plain = Annotated[_T, Mark.PLAIN]
# It may give one away, and a rule in monitor/audience/small_counts.py hides it when it would.
Guarded = Annotated[_T, Mark.GUARDED]
# It may give one away, so it is withheld whenever there is a threshold.
Exact = Annotated[_T, Mark.EXACT]
# Around one of those: a site's staff may see it, as it tells nothing of another site or a total.
AtSite = Annotated[_T, Mark.AT_SITE]


class Frozen(Displayed, BaseModel):
    """An immutable result. Its JSON is strict: an infinite or unknown number is null."""

    # Python 3.13.0 can crash when a deferred build reads its caller's local variables.
    model_config = ConfigDict(frozen=True, defer_build=sys.version_info[:3] != (3, 13, 0))

    def replace(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


class SettingsError(InputError):
    """`problems` are pydantic's, by which a form can name its own fields in place of keys."""

    def of(self, error: ValidationError) -> Self:
        self.problems = error.errors(include_input=False, include_context=False)
        return self


class Settings(Frozen):
    """Values that a user typed, in trial.toml or as arguments."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @field_validator("*")
    @classmethod
    def _is_no_absurd_date(cls, value: Any, info: ValidationInfo) -> Any:
        """Stored settings come as JSON, and open whatever they hold."""
        if isinstance(value, date) and value.year not in YEARS and info.mode == "python":
            raise ValueError(f"{value} cannot be meant: write a year from 1900 to 2199")
        return value

    @classmethod
    def parse(cls, values: dict[str, Any], origin: str = "") -> Self:
        """Validate, taking None as "use the default" and naming each key that is wrong."""
        try:
            return cls.model_validate({k: v for k, v in values.items() if v is not None})
        except ValidationError as error:
            problems = " ".join(_explain(problem) for problem in error.errors())
            message = f"{origin}: {problems}" if origin else problems
            keys = [f"{problem['loc']} {problem['type']}" for problem in error.errors()]
            raise SettingsError(message, about=keys).of(error) from None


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

    unavailable: Plain[str]


class EncodingError(InputError):
    """A file whose bytes are not text in the encoding that was stated, or in UTF-8."""


@dataclass(frozen=True)
class Document:
    """A file's name and bytes, so that a stored copy reads just as the original did.

    Only a source's files have a setting for their `encoding`. Every other file is UTF-8.
    """

    name: str
    content: bytes
    encoding: str | None = None
    of_a_source: bool = False
    zone: str | None = None  # in which its instants are dated

    def text_or_none(self) -> str | None:
        encoding = self.encoding or "utf-8-sig"
        try:
            text = self.content.decode(encoding)
        except UnicodeError:
            return None
        # Two mismatches that a codec lets through: UTF-16 as 8-bit text, and UTF-8 as a code page.
        is_wide = text.count("\0", 0, 200) > len(text[:200]) / 4
        is_utf8 = codecs.lookup(encoding).name.startswith("utf-8")
        return None if is_wide or (self.content[:3] == codecs.BOM_UTF8 and not is_utf8) else text

    def as_text(self) -> str:
        if (text := self.text_or_none()) is None:
            raise self.not_text()
        return text

    def not_text(self) -> EncodingError:
        return EncodingError(
            f"{self.name} is not text in {self.encoding or 'UTF-8'}.",
            _STATE_THE_ENCODING if self.of_a_source else "Save it as CSV UTF-8, or as .xlsx.",
        )

    def as_toml(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.content.decode("utf-8-sig"))
        except UnicodeDecodeError:
            raise InputError(f"{self.name} is not UTF-8 text.", "Save it as UTF-8.") from None
        except tomllib.TOMLDecodeError as error:
            problem = f"{self.name} is not valid TOML: {error}."
            raise InputError(problem, "Correct that line.") from None


@lru_cache(maxsize=4096)
def canonical(label: str) -> str:
    """The spelling under which headers and labels are compared: no case, one kind of gap."""
    return re.sub(r"[\s_]+", "_", label.strip().casefold())


def is_unknown(label: str, declared: bool = False) -> bool:
    """Whether a label says that the value is not known.

    In a list of categories that the user has `declared`, NA or U may be a real one.
    """
    key = canonical(label)
    if key in _SHORT_UNKNOWNS:
        return not declared
    return all(_NO_ANSWER.fullmatch(part) for part in re.split(r"_?/_?|_or_", key))

"""Whom a mistyped or annotated ID could mean. A guess here only ever withholds a letter."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher
from functools import cached_property

import pandas as pd

from monitor.base.files import without_guard
from monitor.base.text_columns import among
from monitor.facts.person_ids import id_key, id_keys, rough_key_columns, rough_keys

_WORD = re.compile(r"[^\W_]+")
_DATE = re.compile(r"\b(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{4})\b")
_RANGE = re.compile(r"([a-z]*[-_]?)(\d+) *(?:[-\u2013\u2014]|to|thru|through|\.\.+) *(\1)?(\d+)")
# C0124/31 is short for C0124 and C0131.
_SHORTENED = re.compile(r"([a-z]+[-_]?)(\d+)((?: *(?:[-/&+,]|and) *\d+\b)+)")
_ROUNDED = re.compile(r"(\d)(?:[.,](\d+))?e\+(\d\d?)")
_ONE_ID = re.compile(r"[a-z]*[-_]?\d+|[a-z]+[-_][a-z]*[-_]?\d+")
# "12 / 3" names two people, and not the person 123.
_AND = re.compile(r"[,;&\n]| [/+] ")
_LOOK_ALIKES = str.maketrans("oil", "011")
_MOST_WORDS, _LONGEST_RANGE, _SAMPLE = 6, 200, 20_000
# One slip leaves this many letters at one end of a reply code whole, and this share of it in order.
_CODE_END, _CODE_LIKENESS = 4, 0.6


class Mentions:
    """Finds candidates' IDs in text that people typed. Its indexes are built on first use."""

    def __init__(self, ids: pd.Series) -> None:
        self._ids = ids.reset_index(drop=True).astype("str")

    def strays(self, texts: pd.Series) -> pd.Series:
        """The texts that are neither blank nor exactly an ID."""
        texts = without_guard(texts.astype("str"))
        return texts[~among(texts, self._ids) & texts.ne("").to_numpy()]

    def misspelled(self, strays: pd.Series) -> pd.Series:
        """The strays less those written just as IDs are, which are simply other people's."""
        if strays.empty:
            return strays
        layouts = _layout(self._ids.iloc[:: 1 + len(self._ids) // _SAMPLE]).drop_duplicates()
        usual = among(_layout(strays), layouts)
        if layouts.str.len().nunique() > 1 or layouts.str.lower().duplicated().any():
            usual &= ~strays.str.contains(r"(?:^|\D)0\d").to_numpy()
        return strays[~usual]

    def respelled(self, texts: Iterable[str]) -> dict[str, set[str]]:
        """The IDs that each text is, but for case, spacing, punctuation and leading zeros."""
        asked = {text: set() if _AND.search(text) else rough_keys(_plain(text)) for text in texts}
        return self._look_up(asked)

    def within(self, texts: Iterable[str]) -> dict[str, set[str]]:
        """The IDs that stand anywhere in each text, however they are spelled."""
        asked = {
            text: {key for piece in _pieces(_plain(text)) for key in rough_keys(piece)}
            for text in texts
        }
        return self._look_up(asked)

    def could_mean(self, texts: Iterable[str]) -> dict[str, set[str]]:
        """Everyone whom each cell of an ID column could mean: also by number, range or rounding."""
        found = self.respelled(texts)
        # Punctuation between two numbers may part two IDs, though together they spell a third.
        rest = [text for text, ids in found.items() if not ids or re.search(r"\d[^\w.]+\d", text)]
        numbers = self._look_up({text: self._numbers(text) for text in rest}, by_number=True)
        undoubled = self._look_up({text: self._undoubled(text) for text in rest})
        for text, ids in self.within(rest).items():
            found[text] |= self._rounded_to(text) or ids | numbers[text] | undoubled[text]
        return found

    def looks_like_one_id(self, text: str) -> bool:
        """Whether the text is a single well-formed ID, of this list or of another."""
        plain = _plain(text)
        if plain.isdigit():
            return "9" in self._shapes
        return bool(_ONE_ID.fullmatch(plain)) or self._shape_fits(plain)

    def _shape_fits(self, plain: str) -> bool:
        return _shape(plain) in self._shapes

    def _numbers(self, text: str) -> set[str]:
        """Numbers that have lost their prefix, or have one that no ID has."""
        plain = _DATE.sub(" ", _plain(text))
        if self._shape_fits(plain) and not plain.isalnum():
            return set()
        pairs = re.findall(r"([^\W\d_]*)(\d+)", plain)
        return {id_key(n) for prefix, n in pairs if prefix not in self._prefixes}

    def _undoubled(self, text: str) -> set[str]:
        """The text less a digit that was struck twice, if that makes it as long as every ID."""
        plain = _plain(text)
        if self._lengths != {len(plain) - 1} or not self._shape_fits(plain):
            return set()
        twice = (match.start() for match in re.finditer(r"(\d)(?=\1)", plain))
        return {key for at in twice for key in rough_keys(plain[:at] + plain[at + 1 :])}

    def _rounded_to(self, text: str) -> set[str]:
        """A spreadsheet writes 123456789012 as 1.23457E+11."""
        if not (match := _ROUNDED.fullmatch(_plain(text))):
            return set()
        unit = 10.0 ** (int(match[3]) - len(match[2] or ""))
        distance = pd.to_numeric(self._ids, errors="coerce") - float(match[0].replace(",", "."))
        return set(self._ids[distance.abs() <= unit / 2])

    def _look_up(self, asked: dict[str, set[str]], by_number: bool = False) -> dict[str, set[str]]:
        wanted = pd.Series(sorted(set().union(*asked.values()) - {""}), dtype="str")
        if wanted.empty:  # which saves building an index
            return {text: set() for text in asked}
        owners: dict[str, set[str]] = {}
        for keys in [self._last_numbers] if by_number else self._spellings:
            hit = among(keys, wanted)
            for key, id in zip(keys[hit], self._ids[hit], strict=True):
                owners.setdefault(key, set()).add(id)
        return {
            text: {id for key in keys for id in owners.get(key, ())} for text, keys in asked.items()
        }

    @cached_property
    def _spellings(self) -> list[pd.Series]:
        lower, keys = self._ids.str.lower(), id_keys(self._ids)
        # A key has lost its spaces, which may part two numbers.
        return rough_key_columns(keys.mask(lower.str.contains(" ", regex=False), lower))

    @cached_property
    def _last_numbers(self) -> pd.Series:
        return self._ids.str.replace(r"^(?:.*\D)?0*(\d+)\D*$", r"\1", regex=True)

    @cached_property
    def _sample(self) -> pd.Series:
        return self._ids.iloc[:: 1 + len(self._ids) // _SAMPLE].str.lower()

    @cached_property
    def _shapes(self) -> set[str]:
        return set(map(_shape, self._sample.tolist()))

    @cached_property
    def _lengths(self) -> set[int]:
        return set(self._sample.str.len())

    @cached_property
    def _prefixes(self) -> set[str]:
        return set(self._sample.str.extract(r"^([a-z]+)\d")[0].dropna())


def near_codes(typed: Iterable[str], issued: pd.DataFrame) -> dict[str, set[str]]:
    """The candidates whose reply code each tidied text holds, whole, cut short or mistyped."""
    asked = {text: {text[at : at + _CODE_END] for at in range(len(text))} for text in typed}
    wanted = pd.Series(sorted(set().union(*asked.values())), dtype="str")
    codes, owners = issued["reply_code"], dict[str, list[tuple[str, str]]]()
    for ends in (codes.str[:_CODE_END], codes.str[-_CODE_END:]):
        hit = among(ends, wanted)
        for end, code, id in zip(ends[hit], codes[hit], issued["candidate_id"][hit], strict=True):
            owners.setdefault(end, []).append((code, id))

    def alike(text: str, code: str) -> bool:
        shared = sum(run.size for run in SequenceMatcher(None, code, text).get_matching_blocks())
        return shared >= _CODE_LIKENESS * min(len(code), len(text))

    return {
        text: {id for end in ends for code, id in owners.get(end, ()) if alike(text, code)}
        for text, ends in asked.items()
    }


def _plain(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text).lower().strip()
    return re.sub(r"(?<=\d)\.0+$", "", plain)


def _layout(texts: pd.Series) -> pd.Series:
    """C0012 is C9999."""
    return texts.str.replace(r"\d", "9", regex=True)


def _shape(plain: str) -> str:
    """C0012 and AB7 are both a9."""
    return re.sub(r"\d+", "9", re.sub("[a-z]+", "a", plain))


def _pieces(plain: str) -> Iterator[str]:
    """Each run of words, each ID run together with another, and the members of each range."""
    yield from plain.split()
    plain = _DATE.sub(" ", plain)
    spellings = {plain}
    for beside_digit in (r"(?<=\d)[oil]+", r"o+(?=\d)|(?<=\d)[oil]+", r"(?<=[a-z])[oil\d]+\b"):
        spellings.add(re.sub(beside_digit, lambda m: m[0].translate(_LOOK_ALIKES), plain))
    for spelling in {part for whole in spellings for part in _AND.split(whole)}:
        words = _WORD.findall(spelling)
        yield from re.findall(r"[^\W\d_]+[-_]?\d+|^\d+", spelling)
        for start in range(len(words)):
            for end in range(start + 1, min(start + _MOST_WORDS, len(words)) + 1):
                yield " ".join(words[start:end])
    for prefix, first, others in _SHORTENED.findall(plain):
        yield from (prefix + first[: -len(end)] + end for end in re.findall(r"\d+", others))
    for prefix, first, again, end in _RANGE.findall(plain):
        last = first[: -len(end)] + end if prefix and not again else end
        if len(first + last) < 40 and 0 < int(last) - int(first) <= _LONGEST_RANGE:
            yield from (f"{prefix}{n}" for n in range(int(first), int(last) + 1))

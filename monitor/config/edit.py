"""Changing values in the text of trial.toml, and keeping its comments, order and spellings."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from datetime import date
from difflib import SequenceMatcher
from itertools import starmap
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, InlineTable, Table

from monitor.base.errors import InputError

Key = tuple[str, ...]
# What `init` says of a value, which is untrue of its replacement.
_OUTDATED = ("# a guess: set it from the protocol", "# the first enrollment")
# Marks a header to drop. Deleting its table would take the comments above the next one too.
_DROPPED = "#\0"
# tomlkit gives the comments above a header to the table before, and adds to that below them. So
# they are set aside during an edit, and their header is marked with their number.
_HEADED = re.compile(r"((?:^[ \t]*#.*\n)+)([ \t]*\[[^,#\n]+\][ \t]*(?:#.*)?)$", re.MULTILINE)
_MARK = "#\ue000"
_MARKED = re.compile(rf"^(.*){_MARK}(\d+)", re.MULTILINE)


def edited(text: str, values: Mapping[str, Any]) -> str:
    """Set each dotted key, or remove it for None. A table or list is given whole."""
    plain = text.removeprefix("\ufeff").replace("\r\n", "\n").removesuffix("\n") + "\n"
    wanted = with_values(tomllib.loads(plain), values)
    comments: list[str] = []

    def set_aside(found: re.Match[str]) -> str:
        comments.append(found[1])
        return f"{found[2]}{_MARK}{len(comments) - 1}"

    marked = _HEADED.sub(set_aside, plain)
    # No header can add to a table that is spelled with dotted keys.
    for headers in (2, 0):
        with suppress(TOMLKitError, ValueError):
            document = tomlkit.parse(marked)
            _match_table(document, tomllib.loads(plain), wanted, headers)
            new = _MARKED.sub(lambda line: comments[int(line[2])] + line[1], document.as_string())
            new = "\n".join(line for line in new.split("\n") if _DROPPED not in line)
            if not list(differences(tomllib.loads(new), wanted)):
                return new.replace("\n", "\r\n") if "\r\n" in text else new
    raise InputError("trial.toml is laid out in a way that only a text editor can change.")


def with_values(settings: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    new = deepcopy(dict(settings))
    for key, value in values.items():
        *path, name = key.split(".")
        table = new
        for part in path:
            table = table.get(part, {}) if value is None else table.setdefault(part, {})
        if value is None:
            table.pop(name, None)
        else:
            table[name] = value
    return new


def differences(old: Any, new: Any, key: Key = ()) -> Iterator[tuple[Key, Any, Any]]:
    """Yield each key that differs, with both values. A list is one value, and absent is None."""
    if all(each is None or isinstance(each, dict) for each in (old, new)):
        old, new = old or {}, new or {}
        for name in old | new:
            yield from differences(old.get(name), new.get(name), (*key, name))
    elif old != new and not all(each in (None, []) for each in (old, new)):
        yield key, old, new


def toml_value(value: Any) -> str:
    """Spell a value on one line."""
    if isinstance(value, dict):
        return f"{{ {', '.join(starmap(toml_line, value.items()))} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, date):
        return value.isoformat()
    # tomlkit writes escapes that Python 3.11 cannot read.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def toml_line(key: str, value: Any) -> str:
    name = key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else toml_value(key)
    return f"{name} = {toml_value(value)}"


def _match_table(table: Any, old: Mapping[str, Any], new: Mapping[str, Any], headers: int) -> None:
    """Tables that are added get a header of their own, down to `headers` levels."""
    headers = 0 if isinstance(table, InlineTable) else headers
    for name in [name for name in old if name not in new]:
        if not _drop(table[name]):
            del table[name]
    for name, value in new.items():
        was = old.get(name)
        if was == value:
            continue
        if isinstance(was, dict) and isinstance(value, dict):
            _match_table(table[name], was, value, max(headers - 1, 0))
        elif was and isinstance(was, list) and isinstance(value, list):
            _match_list(table[name], was, value)
        else:
            trivia = getattr(table.get(name), "trivia", None)
            if trivia and trivia.comment in _OUTDATED:
                trivia.comment = trivia.comment_ws = ""
            table[name] = _spelled(value, headers)


def _match_list(items: Any, old: list[Any], new: list[Any]) -> None:
    marks = [[json.dumps(each, sort_keys=True, default=str) for each in of] for of in (old, new)]
    steps = SequenceMatcher(None, marks[0], marks[1], autojunk=False).get_opcodes()
    for _, start, end, first, last in reversed(steps):
        paired = min(end - start, last - first)
        for place in reversed(range(start + paired, end)):
            if not _drop(items[place]):
                del items[place]
        for value in reversed(new[first + paired : last]):
            items.insert(start + paired, _spelled(value, int(isinstance(items, AoT))))
            if isinstance(items, AoT) and start + paired:
                above = items[start + paired - 1].as_string()
                items[start + paired].trivia.indent = "" if above.endswith("\n\n") else "\n"
        for place, value in enumerate(new[first : first + paired], start):
            if isinstance(value, dict):
                _match_table(items[place], old[place], value, 0)
            elif value != old[place]:
                items[place] = _inline(value)


def _drop(item: Any) -> bool:
    """Empty a table that has a header, and mark that. False for anything else."""
    if isinstance(item, AoT):
        return all(map(_drop, item))
    if not isinstance(item, Table) or item.is_super_table():
        return False
    _match_table(item, item.unwrap(), {}, 0)
    item.trivia.comment += _DROPPED
    return True


def _spelled(value: Any, headers: int) -> Any:
    if headers and isinstance(value, dict):
        table = tomlkit.table()
        _match_table(table, {}, value, headers - 1)
        return table if table.is_super_table() else table.add(tomlkit.nl())
    if headers and value and isinstance(value, list) and isinstance(value[0], dict):
        return AoT([_spelled(each, 1) for each in value])
    return _inline(value)


def _inline(value: Any) -> Any:
    return tomlkit.value(toml_value(value))

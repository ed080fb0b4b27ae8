"""Writes configuration.md, commands.md and api.md from the code: python -m docs.references"""

import argparse
import inspect
import json
import re
import types
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

import enrollwatch
from enrollwatch.cli import build_parser
from monitor.config.file import Config

_CONFIGURATION = """# Configuration

A trial is a folder with a `trial.toml`. Paths in it are relative to the folder, and an unknown key
is an error. It holds no secret: a key that ends in `_env` names an environment variable. Only
`[trial]` and `[sources.enrollments]` are required, and a stage that is not configured is left out.
Each key is given with its type and any default.

The monitor adds `trial.db`, `reports/`, `mailings/`, `exports/` and, when there is no mail server,
`outbox/`.
"""
_COMMANDS = """# Commands

With `--json`, which every command that has a result takes, standard output is one strict JSON
document, in which an infinite or unknown number is null. Without it, a table is cut to 24 rows and
all that need attention. Progress goes to standard error, if that is a terminal. The exit status is
0 for success, 2 for bad input or configuration, and 1 for any other failure.

An unexpected error is shown by type and place only, since its text could quote a record. Set
`ENROLLWATCH_DEBUG=1` to see it in full.

A flag that several commands share is explained once, and the others link to it.
"""
_MAPPING = """## Mapping flags

For `init` and plain files, these stand for the keys of `[sources.enrollments]`.
"""
_API = """# Python API

`enrollwatch` exports a function for each command on plain files, and two for a trial's folder.
Arguments are the [command's](commands.md) options, with underscores for hyphens, and None stands
for the command's default. Everything else in the distribution is internal.
Any table may be a DataFrame. A named index is a column, and errors count the header as row 1.

```python
import pandas as pd

import enrollwatch

counts = pd.DataFrame({"month": ["2024-01", "2024-02", "2024-03"], "joined": [9, 14, 11]})
result = enrollwatch.forecast(
    counts, target=100, as_of="2024-03-31", mapping={"columns": {"count": "joined"}}
)
print(enrollwatch.tables(result)["fan"])

review = enrollwatch.equity(
    "examples/sprint_enrolled.csv", population="examples/sprint_population.csv"
)
print([subgroup.group for subgroup in review.subgroups if subgroup.signal == "alert"])
```

A result is a frozen pydantic model whose fields are the command's JSON, which `model_dump_json()`
gives. Where there is too little data for an answer, the result has one field, `unavailable`, with
the reason. A failure raises `EnrollwatchError`, with a `message` and a `hint`; for bad input it is
the subclass `InputError`.

## Notebooks

A result prints as its command words it, in a screenful at most, and Jupyter shows it as HTML.
Neither form names a participant: `reduce`'s list is in `removed`. See the
[example notebook](../examples/notebook.ipynb).

`plot()` returns the report's chart as a Matplotlib figure, and leaves pyplot and your style alone.
A round's `plot()` draws enrollment, or a chart that you name, such as `"equity"` or `"months"`; a
wrong name lists those that it has. Like its fields, a round's charts hide no small count. With
nothing to draw, `plot()` raises `InputError`. To keep a chart: `plot().savefig("chart.pdf")`.
"""
_TYPES = {
    "str": "text",
    "int": "integer",
    "float": "number",
    "bool": "true or false",
    "Path": "file",
}


def sections(model: type[BaseModel] = Config, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each table of trial.toml, as its header and its own keys."""
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    nested = {name: inner for name, f in fields.items() for inner in models_in(f.annotation)}
    if keys := {name: field for name, field in fields.items() if name not in nested}:
        yield path, keys
    for name, inner in nested.items():
        many = {list: "[]", dict: ".NAME"}.get(typing.get_origin(fields[name].annotation), "")
        yield from sections(inner, f"{path}.{name}".lstrip(".") + many)


def commands(parser: argparse.ArgumentParser) -> Iterator[tuple[argparse.ArgumentParser, Any]]:
    """Each command and sub-command, with its arguments."""
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                skipped = (argparse._HelpAction, argparse._SubParsersAction)
                yield command, [a for a in command._actions if not isinstance(a, skipped)]
                yield from commands(command)


def functions() -> dict[str, Any]:
    exports = {name: getattr(enrollwatch, name) for name in enrollwatch.__all__}
    return {name: export for name, export in exports.items() if inspect.isfunction(export)}


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in typing.get_args(annotation):
        yield from models_in(part)


def api_page() -> str:
    lines = [_API]
    first_to_return: dict[type[BaseModel], str] = {}
    for name, function in functions().items():
        signature = inspect.signature(function, eval_str=True)
        bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
        result = next(models_in(signature.return_annotation), None)
        lines += [f"## `{name}`\n", f"`{name}{inspect.Signature(bare)}`\n"]
        lines.append(f"{inspect.getdoc(function)}\n")
        if result and (first := first_to_return.setdefault(result, name)) != name:
            lines.append(f"Result: as for `{first}`.\n")
        elif result:
            lines.append(f"Result: `{'`, `'.join(result.model_fields)}`.\n")
    return "\n".join(lines)


def configuration_page() -> str:
    headers: dict[tuple[FieldInfo, ...], list[str]] = {}
    names = {}
    for path, keys in sections():
        header = f"`[[{path[:-2]}]]`" if path.endswith("[]") else f"`[{path}]`"
        headers.setdefault(tuple(keys.values()), []).append(header)
        names |= {field: name for name, field in keys.items()}
    lines = [_CONFIGURATION]
    for fields, (header, *alike) in headers.items():
        lines += [f"## {header}\n"] + [f"The same keys serve {', '.join(alike)}.\n"] * bool(alike)
        lines += [
            f"- `{names[f]}` ({_type(f.annotation)}{_default(f)}): {f.description}" for f in fields
        ]
        lines.append("")
    return "\n".join(lines)


def commands_page() -> str:
    every = list(commands(build_parser()))
    forecast = next(arguments for command, arguments in every if command.prog.endswith(" forecast"))
    mapping = [_meaning(a) for a in forecast if a.dest.startswith("map_")]
    lines = [_COMMANDS, _MAPPING, *mapping, ""]
    anchors = dict.fromkeys(mapping, "mapping-flags")
    for command, arguments in every:
        positional = [a for a in arguments if not a.option_strings]
        flags = {_meaning(a): a for a in arguments if a.option_strings and a.dest != "json"}
        title = " ".join([*command.prog.split()[1:], *map(_name, positional)])
        maps = flags.keys() >= set(mapping)
        shared = [
            f"[`{flag.option_strings[0]}`](#{anchors[meaning]}){_required(flag)}"
            for meaning, flag in flags.items()
            if meaning in anchors and not (maps and meaning in mapping)
        ] + ["the [mapping flags](#mapping-flags)"] * maps
        meanings = [_meaning(a) for a in positional if a.dest != "folder"] + list(flags)
        new = [meaning for meaning in meanings if meaning not in anchors]
        anchors |= dict.fromkeys(new, re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-"))
        takes = f" Takes {', '.join(shared)}." * bool(shared)
        lines += [f"## `{title}`\n", f"{command.description}{takes}\n", *new] + [""] * bool(new)
    return "\n".join(lines)


def _meaning(argument: argparse.Action) -> str:
    return f"- `{_name(argument)}`{_required(argument)}: {argument.help.replace('%%', '%')}"


def _required(argument: argparse.Action) -> str:
    return " (required)" * (argument.required and bool(argument.option_strings))


def _name(argument: argparse.Action) -> str:
    choices = argument.choices and "|".join(map(str, argument.choices))
    value = "" if argument.nargs == 0 else choices or argument.metavar or argument.dest.upper()
    value = {"+": "{}...", "*": "[{}...]", "?": "[{}]"}.get(argument.nargs, "{}").format(value)
    return " ".join([*argument.option_strings[:1], value]).strip()


def _type(annotation: Any) -> str:
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Literal:
        return ", ".join(f"`{part}`" for part in parts)
    if origin in (typing.Union, types.UnionType):
        return " or ".join(dict.fromkeys(_type(part) for part in parts if part is not type(None)))
    if origin is typing.Annotated:
        return _type(parts[0])
    if origin in (list, tuple):
        return f"list of {_type(parts[0])}"
    return "table" if origin is dict else _TYPES.get(annotation.__name__, annotation.__name__)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return ", required"
    return "" if field.default in (None, [], {}) else f"; `{json.dumps(field.default)}`"


PAGES = {"configuration.md": configuration_page, "commands.md": commands_page, "api.md": api_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        Path(__file__).with_name(name).write_text(page(), encoding="utf-8")

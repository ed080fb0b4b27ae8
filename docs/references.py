"""Writes configuration.md, commands.md and api.md from the code: python -m docs.references"""

import argparse
import inspect
import json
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

The monitor adds `trial.db`, `reports/`, `mailings/`, `exports/` and, when there is no mail server,
`outbox/`.
"""
_COMMANDS = """# Commands

With `--json`, which every command that has a result takes, standard output is one strict JSON
document, in which an infinite or unknown number is null. Progress goes to standard error. The exit
status is 0 for success, 2 for bad input or configuration, and 1 for any other failure.

An unexpected error is shown by type and place only, since its text could quote a record. Set
`ENROLLWATCH_DEBUG=1` to see it in full.
"""
_API = """# Python API

`enrollwatch` exports a function for each command on plain files, and two for a trial's folder.
Arguments are the [command's](commands.md) options, with underscores for hyphens, and None stands
for the command's default. Everything else in the distribution is internal.

```python
import enrollwatch

review = enrollwatch.equity(
    "examples/sprint_enrolled.csv", population="examples/sprint_population.csv"
)
print([subgroup.group for subgroup in review.subgroups if subgroup.signal == "alert"])
```

A result is a frozen pydantic model whose fields are the command's JSON, which `model_dump_json()`
gives. Where there is too little data for an answer, the result has one field, `unavailable`, with
the reason. A failure raises `EnrollwatchError`, with a `message` and a `hint`; for bad input it is
the subclass `InputError`.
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
    for name, function in functions().items():
        signature = inspect.signature(function, eval_str=True)
        bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
        result = next(models_in(signature.return_annotation), None)
        lines += [f"## `{name}`\n", f"`{name}{inspect.Signature(bare)}`\n"]
        lines.append(f"{inspect.getdoc(function)}\n")
        lines += [f"Result: `{'`, `'.join(result.model_fields)}`.\n"] if result else []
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
        lines += ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
        lines += [
            f"| `{names[f]}` | {_type(f.annotation)} | {_default(f)} | {f.description} |"
            for f in fields
        ]
        lines.append("")
    return "\n".join(lines)


def commands_page() -> str:
    lines = [_COMMANDS]
    for command, arguments in commands(build_parser()):
        own = [argument for argument in arguments if argument.dest != "json"]
        positional = [_name(argument) for argument in own if not argument.option_strings]
        lines.append(f"## `{' '.join([*command.prog.split()[1:], *positional])}`\n")
        lines.append(f"{command.description}\n")
        lines += [
            f"- `{_name(a)}`{' (required)' * (a.required and bool(a.option_strings))}: "
            + a.help.replace("%%", "%")
            for a in sorted(own, key=lambda a: bool(a.option_strings))
            if a.dest != "folder"
        ]
        lines += [""] * (not lines[-1].endswith("\n"))
    return "\n".join(lines)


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
        return "required"
    return "" if field.default in (None, [], {}) else f"`{json.dumps(field.default)}`"


PAGES = {"configuration.md": configuration_page, "commands.md": commands_page, "api.md": api_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        Path(__file__).with_name(name).write_text(page(), encoding="utf-8")

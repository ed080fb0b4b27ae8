"""All that is public today. To add it to public.txt: python -m tests.compatibility.surface"""

import inspect
from collections import defaultdict
from pathlib import Path

import enrollwatch
from docs import references
from enrollwatch.cli import build_parser
from enrollwatch.review.access import Hosting
from enrollwatch.review.app import create_app
from monitor.allocation.steering.results import Mailings
from monitor.findings import KINDS
from monitor.rounds.desk import Overview

PROMISES = Path(__file__).with_name("public.txt")


def present():
    """Pairs of a place and a name that it offers."""
    yield from (("exports", name) for name in enrollwatch.__all__)
    yield from (("alert kinds", kind) for kind in KINDS)
    for command, arguments in references.commands(build_parser()):
        place = f"command {command.prog.partition(' ')[2]}"
        for argument in arguments:
            yield place, (argument.option_strings or [argument.metavar])[0]
            yield from ((place, f"{argument.dest}={choice}") for choice in argument.choices or ())
    for section, keys in references.sections():
        yield from ((f"keys {section}", key) for key in keys)
    for path, methods in create_app(Hosting({}, "", print)).openapi()["paths"].items():
        yield from ((f"route {path}", method.upper()) for method in methods)
    results = {"alerts": Overview, "mailing": Mailings}
    for name, function in references.functions().items():
        signature = inspect.signature(function, eval_str=True)
        yield from ((f"function {name}", parameter) for parameter in signature.parameters)
        results[name] = signature.return_annotation
    del results["status"]  # the same as run_round's
    for name, annotation in results.items():
        yield from _fields(f"json {name}", annotation)


def _fields(place, annotation, outer=()):
    for model in set(references.models_in(annotation)) - set(outer):
        for name, field in model.model_fields.items():
            yield place, name
            yield from _fields(f"{place}.{name}", field.annotation, (*outer, model))


def promised():
    lines = (line.rpartition(": ") for line in PROMISES.read_text(encoding="utf-8").splitlines())
    return {(place, name) for place, _, names in lines for name in names.split()}


if __name__ == "__main__":
    places = defaultdict(list)
    for place, name in sorted(promised() | set(present())):
        places[place].append(name)
    text = "".join(f"{place}: {' '.join(names)}\n" for place, names in places.items())
    PROMISES.write_text(text, encoding="utf-8")

"""What the manual shows today. To add it to public.txt: python -m tests.compatibility.surface"""

import inspect
import re
from collections import defaultdict
from pathlib import Path

import enrollwatch
from docs import references
from enrollwatch.cli import build_parser
from enrollwatch.review.app import create_app
from enrollwatch.review.hosting import Hosting
from monitor.actions.alerts import Overview
from monitor.actions.board import SignedOff
from monitor.findings import ALERT_KINDS
from monitor.outreach.results import Mailings
from monitor.setup.check import Check
from monitor.setup.init import NewTrial

PROMISES = Path(__file__).with_name("public.txt")
ROOT = Path(__file__).parents[2]
# What these put in backquotes is code, flags and keys, and no field of a result.
_NOT_OF_RESULTS = {"architecture.md", "commands.md", "configuration.md"}


def interface():
    """Pairs of a place and a name that it offers. The generated pages show each."""
    yield from (("exports", name) for name in enrollwatch.__all__)
    yield from (("alert kinds", kind) for kind in ALERT_KINDS)
    for command, arguments in references.commands(build_parser()):
        place = f"command {command.prog.partition(' ')[2]}"
        for argument in arguments:
            yield place, (argument.option_strings or [argument.metavar])[0]
            yield from ((place, f"{argument.dest}={choice}") for choice in argument.choices or ())
    for section, keys in references.sections():
        yield from ((f"keys {section}", key) for key in keys)
    for path, methods in create_app(Hosting({}, "", print)).openapi()["paths"].items():
        yield from ((f"route {path}", method.upper()) for method in methods)
    for name, function in references.functions().items():
        yield from ((f"function {name}", each) for each in inspect.signature(function).parameters)


def fields(shown=None):
    """The same for JSON: every field, or those that can be reached by the names `shown`."""

    def within(place, annotation, outer=()):
        for model in set(references.models_in(annotation)) - set(outer):
            types = {name: field.annotation for name, field in model.model_fields.items()}
            types |= {name: f.return_type for name, f in model.model_computed_fields.items()}
            for name, inner in types.items():
                if shown is None or name in shown:
                    yield place, name
                    yield from within(f"{place}.{name}", inner, (*outer, model))

    results = {"alerts": Overview, "alerts release": SignedOff, "mailing": Mailings}
    results |= {"init": NewTrial, "check": Check}
    for name, function in references.functions().items():
        results[name] = inspect.signature(function, eval_str=True).return_annotation
    del results["status"]  # the same as run_round's
    for name, annotation in results.items():
        yield from within(f"json {name}", annotation)


def shown_in(pages):
    """The names that pages put in backquotes, or in a block of Python or JSON."""
    text = "\n".join(page.read_text("utf-8") for page in pages if page.name not in _NOT_OF_RESULTS)
    blocks = re.findall(r"```(?:python|json)\n(.*?)```", text, re.DOTALL)
    spans = re.findall(r"`([^`]+)`", re.sub(r"(?s)```.*?```", "", text))
    return set(re.findall(r"(?<![\w-])[a-z_]\w*", " ".join([*blocks, *spans])))


def documented_fields():
    return set(fields(shown_in([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])))


def promised():
    lines = (line.rpartition(": ") for line in PROMISES.read_text(encoding="utf-8").splitlines())
    return {(place, name) for place, _, names in lines for name in names.split()}


def write(promises):
    places = defaultdict(list)
    for place, name in sorted(promises):
        places[place].append(name)
    text = "".join(f"{place}: {' '.join(names)}\n" for place, names in places.items())
    PROMISES.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    write(promised() | set(interface()) | documented_fields())

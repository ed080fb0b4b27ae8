"""A preview of uploads as a person sees it: with the ledger, and the questions that they raise."""

import re
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from monitor.actions import uploads
from monitor.actions.uploads import Preview
from monitor.base.errors import InputError
from monitor.base.values import EncodingError
from monitor.base.wording import joined
from monitor.facts.records import KINDS
from monitor.rounds.stages.ingest import reading_order
from monitor.setup.choices import Question, mark_of
from monitor.setup.drift_answers import Changed
from monitor.setup.ledger import Ledger
from monitor.setup.menus import Menu
from monitor.sources.needs_setting import NeedsSetting
from monitor.trial.folder import Trial
from monitor.trial.problems import without_folders

# Of one source at a time. The rest come as these are answered.
_MOST_ASKED = 12


@dataclass(frozen=True, repr=False)
class Asked:
    source: str
    question: Question

    @property
    def menu(self) -> Menu:
        """A mark is of the question and its answer, so it outlasts the answers to others."""
        asked = [self.source, self.question.text]
        options = {mark_of([*asked, a.words]): a.words for a in self.question.answers}
        return Menu(name=f"answer-{mark_of(asked)}", label=self.question.text, options=options)


@dataclass(frozen=True, repr=False)
class NextExport:
    """`problem` says why it cannot be confirmed, and `unread` names the source that stops it."""

    preview: Preview
    ledger: Ledger | None
    asked: list[Asked]
    problem: str
    unread: str | None


def next_export(trial: Trial, by: str) -> NextExport:
    preview = uploads.preview(trial, by)
    folder, config, error = trial.folder, preview.trial.config, preview.problem
    changed = {name: Changed(name, s, folder) for name, s in config.sources.configured.items()}
    read, asked = {each.judged.source: each.judged for each in preview.sources}, []
    sites = list(read["sites"].records.frame["site"]) if "sites" in read else []
    for source, judged in read.items():
        questions = list(islice(changed[source].after_reading(judged.records, sites), _MOST_ASKED))
        faults = judged.blocked.faults if judged.blocked else []
        if lost := [name for name in judged.records.sought if f"column {name}" in faults]:
            questions += changed[source].of_missing(sorted(lost))
        asked += [Asked(source, question) for question in questions]
    unread = next((name for name in reading_order(config) if name not in read), None)
    if error and unread:
        with suppress(InputError):  # it does not even open
            asked = [Asked(unread, question) for question in changed[unread].after_failing(error)]
    ledger = None
    if people := read.get("enrollments"):
        ledger = Ledger().with_arithmetic(people.records, config.sources.enrollments)
    problem = _worded(folder, error) if error else ""
    for path in preview.pending.files.values():  # its own name is not kept
        problem = problem.replace(path, Path(path).name).replace(Path(path).name, "your file")
    return NextExport(preview, ledger, asked, re.sub("^your", "Your", problem), unread)


def answer(trial: Trial, by: str, *marks: str) -> bool:
    """Take in turn each answer that the preview still offers, and say whether there was any."""
    taken = False
    for mark in marks[: len(KINDS) * _MOST_ASKED]:
        for asked in next_export(trial, by).asked:
            if words := asked.menu.options.get(mark):
                offered = next(each for each in asked.question.answers if each.words == words)
                uploads.stage_settings(trial, by, asked.source, offered.settings)
                taken = True
    return taken


def _worded(folder: Path, error: InputError) -> str:
    """Some advice quotes the file, or is for someone who edits trial.toml."""
    for_others = error.quotes_file or isinstance(error, NeedsSetting | EncodingError)
    return without_folders(joined(error.message, "" if for_others else error.advice), folder, error)

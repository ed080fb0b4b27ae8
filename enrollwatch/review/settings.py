"""Routes for the settings that a team changes, and for the audit trail."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from enrollwatch.review import actions
from enrollwatch.review.access import Submitting, Visit, Visiting, page, require, trial_names
from enrollwatch.review.actions import doing
from enrollwatch.review.receiving import receive_file
from enrollwatch.review.unsent import Sent, Unsent
from monitor.actions.audit import audit_trail
from monitor.actions.topics.every import TOPICS
from monitor.actions.topics.topic import Clash, Filled, Topic, save_entry, save_upload
from monitor.base.errors import InputError
from monitor.base.values import SettingsError
from monitor.trial.progress import round_progress

router = APIRouter(prefix="/trials/{trial}")

_ENTRIES_A_PAGE = 50


@router.get("/settings")
def every_topic(visit: Visiting) -> Response:
    require(visit.viewer.is_statistician)
    return page("settings", visit=visit, topics=TOPICS, latest=visit.viewer.latest())


@router.get("/settings/{topic}")
def show_topic(visit: Visiting, topic: str, item: str = "", done: str = "") -> Response:
    _allowed(visit, topic)
    return _page(visit, topic, item=item, done=done)


@router.post("/settings/{topic}")
def save(request: Request, visit: Submitting, topic: str, sent: Sent) -> Response:
    chosen, typed = _allowed(visit, topic), dict(sent.fields)
    form = Filled(
        typed.get("item", ""), typed, typed.get("seen", "").split(), typed.get("reason", "")
    )
    try:
        with doing():
            viewer, names = visit.viewer, trial_names(request)
            saved = save_entry(viewer.trial, viewer.address, chosen, form, "remove" in typed, names)
    except Clash as clash:
        return _page(visit, topic, 409, form=clash.form, problem=str(clash))
    except InputError as error:
        return _page(visit, topic, 400, form=form, problem=_refusal(chosen, sent, error))
    return actions.done(visit, "saved" if saved else "same", f"/settings/{topic}")


@router.post("/settings/{topic}/upload")
def upload(request: Request, visit: Visiting, topic: str) -> Response:
    chosen, typed = _allowed(visit, topic), dict[str, str]()
    require(chosen.upload)
    try:
        with TemporaryDirectory() as staging:
            file = receive_file(request, visit.form_token, Path(staging), topic, typed)
            with doing():
                viewer, reason = visit.viewer, typed.get("reason", "")
                saved = save_upload(viewer.trial, viewer.address, chosen, file, reason)
    except InputError as error:
        return _page(visit, topic, 400, refused=str(error), why=typed.get("reason", ""))
    return actions.done(visit, "saved" if saved else "same", f"/settings/{topic}")


@router.get("/audit")
def show_trail(visit: Visiting, before: Annotated[int | None, Query(gt=0)] = None) -> Response:
    require(visit.viewer.is_statistician)
    with doing():
        trail = audit_trail(visit.folder, verify=True)
    older = [entry for entry in reversed(trail.entries) if entry.id < (before or entry.id + 1)]
    entries = older[:_ENTRIES_A_PAGE]
    return page("audit", visit=visit, trail=trail, entries=entries, more=older != entries)


def _allowed(visit: Visit, topic: str) -> Topic:
    require(visit.viewer.is_statistician and topic in TOPICS)
    return TOPICS[topic]


def _page(visit: Visit, name: str, status: int = 200, item: str = "", **outcome: Any) -> Response:
    topic, trial = TOPICS[name], visit.viewer.trial
    values: dict[str, Any] = {"problem": "", "refused": "", "why": "", "form": None, "entries": []}
    try:
        if trial.config_problem:
            raise InputError("Nothing can be changed here until trial.toml is mended.")
        with doing():
            entries = {topic.name_of(entry): entry for entry in topic.entries(trial)}
        values["entries"] = [Filled.of(topic, entry) for entry in entries.values()]
        values["form"] = Filled.of(topic, entries.get(item))
    except InputError as error:
        values["problem"] = str(error)
    values |= {"progress": round_progress(trial), "caveat": topic.caveat(trial)}
    return page("topic", status, visit=visit, name=name, topic=topic, **values | outcome)


def _refusal(topic: Topic, sent: Unsent, error: InputError) -> str:
    """Word the loader's refusal by the form's labels, and not by trial.toml's keys."""
    if not isinstance(error, SettingsError):
        return str(error)
    labels = {field.key: field.label for field in topic.fields}
    labels |= {alias: labels[key] for alias, key in topic.aliases.items()}
    words = {key.rpartition(".")[2]: label for key, label in labels.items()}
    words |= {value: label for field in topic.fields for value, label in field.choices.items()}
    sentences = []
    for problem in error.problems:
        said = [f"“{words[w]}”" if "_" in w and w in words else w for w in problem["msg"].split()]
        key = [part for part in problem["loc"] if not isinstance(part, int)]
        worded = problem | {"msg": " ".join(said), "loc": key}
        whole = replace(sent, labels={"": topic.title}).explain([worded | {"loc": [""]}])
        sentences.append(replace(sent, labels=labels).explain([worded]) or whole)
    return "\n".join(sentences)

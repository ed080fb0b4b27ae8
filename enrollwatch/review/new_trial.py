"""Routes that set up a trial. What was chosen rides in the address, so Back undoes a step."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from enrollwatch.review.access import (
    Creating,
    Creator,
    CreatorSubmitting,
    hosting,
    page,
    trial_names,
)
from enrollwatch.review.actions import doing
from enrollwatch.review.receiving import receive_file
from enrollwatch.review.unsent import Sent
from monitor.actions.first_settings import FIELDS
from monitor.actions.request_round import request_round
from monitor.base.errors import InputError
from monitor.setup.in_browser import first_reading, make_trial
from monitor.setup.proposal import Proposal
from monitor.setup.unfinished import Unfinished

router = APIRouter(prefix="/new")

Beside = Literal["dictionary", "dispositions", "sites", "population"]


@dataclass(frozen=True, repr=False)
class Step:
    """A page of the set-up of one export, with the choices that led to it."""

    creator: Creator
    unfinished: Unfinished
    export: str
    chosen: dict[str, str]

    def at(self, where: str = "") -> str:
        return f"/new/{self.export}{where}?{urlencode(self.chosen)}".rstrip("?")

    def go(self, where: str = "") -> Response:
        return RedirectResponse(self.at(where), 303)

    def read(self) -> Proposal:
        return first_reading(self.unfinished, self.chosen)

    def show(self, template: str, status: int = 200, **values: Any) -> Response:
        return page(f"new_{template}", status, creator=self.creator, step=self, **values)


def _unfinished(creator: Creator) -> Unfinished:
    """The owner may give another name halfway."""
    return Unfinished(creator.root, "" if creator.identity.owner else creator.identity.address)


def _step(request: Request, creator: Creating, export: str) -> Step:
    unfinished = _unfinished(creator)
    desk = unfinished.desk
    if desk.export != export or not (creator.root / desk.made).is_dir():
        raise HTTPException(303, headers={"Location": "/new?ended=1"})
    if desk.made:
        name = hosting(request).add(creator.root / desk.made)
        raise HTTPException(303, headers={"Location": f"/trials/{name}/progress"})
    unfinished.touch()
    chosen = {name: value for name, value in request.query_params.items() if value}
    return Step(creator, unfinished, export, {n: v for n, v in chosen.items() if n != "next"})


Stepping = Annotated[Step, Depends(_step)]


@router.get("")
def choose(creator: Creating, ended: bool = False) -> Response:
    return _first_page(creator, ended=ended)


@router.post("/upload")
def take_export(request: Request, creator: Creating) -> Response:
    unfinished = _unfinished(creator)
    try:
        unfinished.take("export", partial(receive_file, request, creator.form_token))
    except InputError as error:
        return _first_page(creator, 400, problem=str(error))
    return RedirectResponse(f"/new/{unfinished.desk.export}", 303)


@router.post("/discard")
def discard(creator: CreatorSubmitting) -> Response:
    _unfinished(creator).discard()
    return RedirectResponse("/new", 303)


@router.get("/{export}")
def reading(step: Stepping, next: bool = False) -> Response:
    proposal = step.read()
    if next and proposal.ready:
        return step.go("/plan")
    return step.show("reading", proposal=proposal, hurried=next)


@router.get("/{export}/files")
def files(step: Stepping) -> Response:
    return step.show("files", problem="")


@router.post("/{export}/files/{kind}/upload")
def take_file(request: Request, step: Stepping, kind: Beside) -> Response:
    try:
        step.unfinished.take(kind, partial(receive_file, request, step.creator.form_token))
    except InputError as error:
        return step.show("files", 400, problem=str(error))
    return step.go("/plan" if kind in ("sites", "population") else "")


@router.post("/{export}/files/{kind}/remove")
def remove_file(_: CreatorSubmitting, step: Stepping, kind: Beside) -> Response:
    step.unfinished.remove(kind)
    return step.go("/files")


@router.get("/{export}/plan")
def plan(step: Stepping) -> Response:
    return _plan_page(step)


@router.post("/{export}/plan")
def make(request: Request, creator: CreatorSubmitting, step: Stepping, form: Sent) -> Response:
    typed, who, site = dict(form.fields), creator.identity, hosting(request)
    aside = typed.pop("aside", None)
    step.unfinished.keep_typed(typed)
    if aside:
        return step.go("/files" if aside == "files" else "")
    try:
        with doing():
            trial = make_trial(step.unfinished, step.chosen, who.address, trial_names(request))
    except InputError as error:
        return _plan_page(step, 400, form.refusal(error))
    name = site.add(trial.folder)
    request_round(trial, who.address, site.start_round)
    return RedirectResponse(f"/trials/{name}/progress", 303)


def _first_page(creator: Creator, status: int = 200, **values: Any) -> Response:
    desk, values = _unfinished(creator).desk, {"problem": "", "ended": False} | values
    in_hand = "" if desk.made else desk.export
    return page("new_export", status, creator=creator, in_hand=in_hand, **values)


def _plan_page(step: Step, status: int = 200, problem: str = "") -> Response:
    if not (proposal := step.read()).ready:
        return step.go()
    typed = step.unfinished.desk.typed
    if typed.get("start") == typed.get("first"):  # as it was proposed, so it follows the reading
        typed = typed | {"start": str(proposal.first or "")}
    return step.show("plan", status, proposal=proposal, typed=typed, fields=FIELDS, problem=problem)

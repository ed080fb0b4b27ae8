"""Routes that show, decide on and download mailing lists, and clear what holds up a release."""

from collections.abc import Callable

from fastapi import APIRouter, Response

from enrollwatch.review import actions
from enrollwatch.review.access import Submitting, Visit, Visiting, page, require
from enrollwatch.review.actions import Ticked, Typed, attachment, doing, typed_day
from monitor.actions import claim, hand_out, holds, lists
from monitor.outreach.lists import list_file
from monitor.outreach.results import MailingList, MailingOutlook
from monitor.results.round import RoundResult
from monitor.views.list_contents import list_contents

router = APIRouter(prefix="/trials/{trial}")

# The state in which each decision leaves a list.
_LEAVES = {"approved": "approved", "kept": "draft", "dropped": "draft", "edited": "draft"}


@router.get("/mailings/{id}")
def mailing(visit: Visiting, id: int, done: str = "") -> Response:
    viewer, summary = visit.viewer, _list(visit, id)
    contents = list_contents(viewer.trial, summary)
    origin = viewer.result(contents.round) if contents.round else None
    return page(
        "mailing",
        visit=visit,
        # The back button and a reload ask for the same news again.
        done=done if _LEAVES.get(done, summary.state) == summary.state else "",
        list=summary,
        contents=contents,
        origin=origin,
        then=_outlook(origin),
        now=_outlook(viewer.latest()),
        may_mail=lists.is_recruiting(viewer.trial),
        moved=claim.has_moved(viewer.trial),
        in_doubt=any(alert.subject == "doubts" for alert in viewer.unresolved()),
    )


@router.get("/mailings/{id}/download")
def download(visit: Visiting, id: int, file: str | None = None) -> Response:
    _list(visit, id)
    with doing():
        try:
            name, content = hand_out.download_list(
                visit.viewer.trial, id, visit.viewer.address, file
            )
        except holds.HeldError:
            return actions.done(visit, "not-downloaded", "/doubts")
        except claim.MovedError:
            return actions.done(visit, "not-claimed", f"/mailings/{id}")
    return attachment(name, content, "text/csv")


@router.post("/mailings/{id}/approve")
def approve(visit: Submitting, id: int) -> Response:
    return _decide(visit, id, "approved", lists.approve)


@router.post("/mailings/{id}/discard")
def discard(visit: Submitting, id: int, reason: Typed = "") -> Response:
    return _decide(visit, id, "discarded", lists.discard, reason=reason)


@router.post("/mailings/{id}/release")
def release(visit: Submitting, id: int, day: Typed = "") -> Response:
    return _decide(visit, id, "released", lists.release, on=typed_day(day))


@router.post("/mailings/{id}/claim")
def claim_trial(visit: Submitting, id: int) -> Response:
    _list(visit, id)
    with doing():
        claim.claim(visit.folder, visit.viewer.address)
    return actions.done(visit, "claimed", f"/mailings/{id}")


@router.post("/mailings/{id}/keep-edits")
def keep_edits(visit: Submitting, id: int, reason: Typed = "") -> Response:
    summary = _list(visit, id)
    file = visit.folder / list_file(id, summary.cohort, "draft")
    return _decide(visit, id, "kept", lists.override, file=file, reason=reason)


@router.post("/mailings/{id}/drop-edits")
def drop_edits(visit: Submitting, id: int) -> Response:
    return _decide(visit, id, "dropped", lists.drop_edits)


@router.get("/doubts")
def doubtful_rows(visit: Visiting, done: str = "") -> Response:
    require(visit.viewer.runs_trial)
    with doing():
        rows = holds.list_holds(visit.folder).doubts
    waiting = [each for each in lists.lists_as_they_stand(visit.viewer.trial) if each.waiting]
    return page("doubts", visit=visit, done=done, rows=rows, waiting=waiting)


@router.post("/doubts")
def clear(visit: Submitting, key: Typed = "", reason: Typed = "", lift: Ticked = False) -> Response:
    require(visit.viewer.runs_trial)
    with doing():
        holds.clear_holds(visit.folder, [key], visit.viewer.address, reason, lift)
    return actions.done(visit, "cleared", "/doubts")


def _list(visit: Visit, id: int) -> MailingList:
    """Return a list, to someone who may release it."""
    require(visit.viewer.runs_trial)
    standing = lists.lists_as_they_stand(visit.viewer.trial)
    return require(next((each for each in standing if each.id == id), None))


def _outlook(result: RoundResult | None) -> MailingOutlook | None:
    return result.mailing if result and isinstance(result.mailing, MailingOutlook) else None


def _decide(
    visit: Visit, id: int, what: str, decision: Callable[..., MailingList], **details: object
) -> Response:
    _list(visit, id)
    with doing():
        try:
            id = decision(visit.folder, id, by=visit.viewer.address, **details).id
        except holds.HeldError:
            return actions.done(visit, "held-up", "/doubts")
        except claim.MovedError:
            what = "moved"
        except lists.EditedError:
            what = "edited"
        except lists.GoneOutError:  # as from a tab that was left open
            what = "gone"
    return actions.done(visit, what, f"/mailings/{id}")

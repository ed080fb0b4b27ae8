"""Routes that show a trial: where it stands, what changed, and its data queries."""

from fastapi import APIRouter, Response

from enrollwatch.review.access import Visiting, page, require
from enrollwatch.review.changes import compare
from enrollwatch.review.overview import overview
from monitor.actions.lists import lists_as_they_stand
from monitor.audience.next_steps import next_step
from monitor.reports.sites import every_site
from monitor.trial.outbox import within_reach
from monitor.trial.progress import round_progress
from monitor.views.awaiting import awaiting

router = APIRouter(prefix="/trials/{trial}")


@router.get("")
def status(visit: Visiting, done: str = "") -> Response:
    viewer, alerts = visit.viewer, visit.viewer.alerts()
    return page(
        "trial",
        visit=visit,
        done=done,
        overviews=[overview(part, latest) for part in viewer.parts if (latest := part.latest())],
        tasks=awaiting(viewer),
        alerts=alerts,
        reaches_nobody=viewer.runs_trial and not within_reach(viewer.config),
        steps={
            alert.id: next_step(alert, viewer.runs_trial, viewer.is_statistician)
            for alert in alerts
        },
        rounds=viewer.rounds(),
        lists=lists_as_they_stand(viewer.trial) if viewer.runs_trial else [],
        progress=round_progress(viewer.trial) if viewer.runs_trial else None,
    )


@router.get("/changes")
def changes(visit: Visiting, before: int, after: int) -> Response:
    # Of a reader's parts, the first that may see both rounds.
    seen = [(part, part.result(before), part.result(after)) for part in visit.viewer.parts]
    both = [(part, old, new) for part, old, new in seen if old and new]
    require(both)
    viewer, old, new = both[0]
    differences = compare(viewer, old, new)
    return page("changes", visit=visit, before=old, after=new, differences=differences)


@router.get("/queries")
def queries(visit: Visiting) -> Response:
    shown = [
        (part, latest, every_site(latest) if part.runs_trial else [])
        for part in visit.viewer.parts
        if (latest := part.latest())
    ]
    return page("queries", visit=visit, shown=shown)

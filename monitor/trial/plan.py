"""The plan in force, from the rounds that count."""

from datetime import date
from math import inf

import pandas as pd
from sqlmodel import Session

from monitor.accrual.lifted_caps import LiftedCap
from monitor.accrual.results import CapForecast, Forecast, MilestoneStatus
from monitor.counts.amendments import PlanHistory, PlanInForce, check_reopening, review_protocol
from monitor.counts.plan_changes import Plan, SitePlan
from monitor.facts.plan import Amendment, versions
from monitor.results.round import RoundResult
from monitor.sources.inputs.population import read_population
from monitor.store import rounds
from monitor.store.records import read_records


def plan_history(
    session: Session, plan: Plan, number: int, as_of: date, set_aside: list[int]
) -> PlanHistory:
    """Return the history that round `number` has, if it is judged by this plan."""
    tainted = rounds.built_on_void(session, number)

    def is_whole(result: RoundResult) -> bool:
        """Its own history stands, unless it built on a void round or is an earlier release's."""
        return result.protocol.every_term and result.round not in tainted

    def verdicts(result: RoundResult) -> tuple[list[MilestoneStatus], list[CapForecast]] | None:
        judged = result.forecast if isinstance(result.forecast, Forecast) else result.closeout
        if judged and result.round not in set_aside:
            return judged.milestones, judged.caps
        settings = rounds.load_basis(session, result.round).config.forecast
        return None if settings.milestones or settings.caps else ([], [])

    # Nearly always, the latest round is all that has to be read.
    results: list[RoundResult] = []
    while result := rounds.latest_round(
        session, before=number, below=results[0].round if results else number
    ):
        results.insert(0, result)
        if is_whole(result) and verdicts(result) is not None:
            break
    last = None
    for result in results:
        then = _plan_of(session, result)
        history = PlanHistory(result.protocol, result.amendments)
        if last and not is_whole(result):
            history = review_protocol(then, last, result.round, result.as_of, set_aside)
        judged_in, judged = result.round, verdicts(result)
        if judged is None and last and last.plan.config.forecast == then.config.forecast:
            judged_in, judged = last.judged_in, (last.milestones, [*last.caps])
        last = PlanInForce(then, history, result.as_of, judged_in, *judged or ([], []))
    if last:
        check_reopening(plan.config.trial, last)
    return review_protocol(plan, last, number, as_of, set_aside)


def lifted_caps(session: Session, amendments: list[Amendment], number: int) -> list[LiftedCap]:
    """Return the caps that were amended while their groups were shut, as round `number` knows."""
    lifted = {}
    for amendment in (each for each in amendments if each.subject == "cap" and each.old):
        last = rounds.latest_round(session, before=number, below=amendment.round)
        while last and not isinstance(last.forecast, Forecast):
            last = rounds.latest_round(session, before=number, below=last.round)
        for cap in last.forecast.caps if last and isinstance(last.forecast, Forecast) else ():
            if cap.name == amendment.item and cap.shut_on:
                lifted[cap.whom, cap.shut_on] = LiftedCap(
                    cap.group, cap.sites, cap.shut_on, cap.share_while_open, amendment.as_of
                )
    return [*lifted.values(), *_lifted_maxima(session, amendments, number)]


def _lifted_maxima(session: Session, amendments: list[Amendment], number: int) -> list[LiftedCap]:
    """A site's own `max` is a cap on everyone there. It follows the site through new names."""
    lifted: list[LiftedCap] = []
    for version in versions(amendments):
        amended = {each.item for each in version.amendments if each.setting == "sites.max"}
        last = rounds.latest_round(session, before=number, below=version.round) if amended else None
        for site in last.sites if last else ():
            if (
                site.site in amended
                and site.last_enrolled_on
                and site.enrolled >= (site.max or inf)
            ):
                lifted.append(LiftedCap({}, [site.site], site.last_enrolled_on, 1, version.as_of))
        names = {a.item: a.renamed for a in version.amendments if a.setting == "sites.site"}
        lifted = [cap._replace(sites=[names.get(s) or s for s in cap.sites]) for cap in lifted]
    return lifted


def site_plans(sites: pd.DataFrame) -> dict[str, SitePlan]:
    rows = sites.set_index("site").reindex(columns=SitePlan._fields).astype(object)
    return {
        str(site): SitePlan(
            on and on.date(),
            goal and round(goal),
            rate,
            most and int(most),
            region or None,
            was or "",
        )
        for site, on, goal, rate, most, region, was in rows.where(rows.notna(), None).itertuples()
    }


def _plan_of(session: Session, result: RoundResult) -> Plan:
    basis = rounds.load_basis(session, result.round)
    equity, listed = basis.config.equity, read_records(session, "sites", basis.ingest_id)
    former = {site: plan.former_names for site, plan in site_plans(listed).items()}
    return Plan(
        # The result's own [trial] lacks any reason that named a person.
        basis.config.replace(trial=result.trial),
        basis.documents,
        read_population(basis.documents[equity.population.as_posix()]) if equity else None,
        {
            s.site: SitePlan(
                s.planned_opening_on,
                s.target,
                s.planned_per_month,
                s.max,
                s.region or None,
                former.get(s.site, ""),
            )
            for s in result.sites
        },
    )

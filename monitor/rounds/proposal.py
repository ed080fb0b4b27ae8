"""Stage: propose the next cohort's list."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlmodel import Session, select

from monitor.allocation.apportion import apportion
from monitor.allocation.results import Allocation
from monitor.allocation.steering.results import MailingOutlook, UpcomingCohort
from monitor.equity.results import EnrollmentPlan
from monitor.files import spreadsheet_csv, write_whole
from monitor.rounds.snapshot import Inputs
from monitor.rounds.trial import Trial
from monitor.store.tables.mailings import Mailing
from monitor.values import Unavailable


@dataclass(frozen=True, repr=False)
class Proposal:
    outlook: MailingOutlook | Unavailable | None
    assignments: pd.DataFrame | None = None


def propose_cohort(
    inputs: Inputs,
    allocation: Allocation | Unavailable | None,
    replan: EnrollmentPlan | Unavailable | None,
) -> Proposal:
    settings, letters, snapshot = inputs.config.allocation, inputs.letters, inputs.snapshot
    if not (settings and letters and isinstance(allocation, Allocation)):
        return Proposal(None)
    if not inputs.config.sources.candidates:
        return Proposal(Unavailable(unavailable="no candidates source is configured"))
    barred = [letters.ledger, snapshot.do_not_contact, snapshot.enrollments]
    ids = snapshot.candidates.loc[~snapshot.candidates["deceased"], "candidate_id"]
    ids = ids[~ids.isin(pd.concat(frame["candidate_id"] for frame in barred))]
    due = letters.cohort_due and inputs.tally.enrolled < inputs.config.trial.target
    left = max(0, settings.letters - len(letters.ledger))
    size = min(allocation.letters, len(ids), left) if due else 0
    credited = letters.ledger["responded_on"].count()
    outlook = MailingOutlook(
        letters_sent=len(letters.ledger),
        letters_left=left,
        candidates_left=len(ids),
        responses=len(snapshot.responses),
        uncredited_responses=len(snapshot.responses) - credited,
        next_cohort_on=letters.window_closes,
        cohort=allocation.cohort,
        proposed=size,
        upcoming=[
            UpcomingCohort(
                on=max(snapshot.as_of, letters.window_closes or snapshot.as_of),
                letters=min(left, len(ids)),
            )
        ],
    )
    if not size:
        return Proposal(outlook)
    chosen = ids.sample(size, random_state=np.random.default_rng([inputs.seed, allocation.cohort]))
    plans = letters.plans.levels.assign(plan=letters.plans.names, cohort=allocation.cohort)
    assigned = plans.loc[plans.index.repeat(apportion(size, allocation.shares_for({})))]
    assigned.insert(0, "candidate_id", chosen.to_numpy())
    return Proposal(outlook, assigned)


def record_proposal(session: Session, inputs: Inputs, proposal: Proposal, round: int) -> None:
    """Within the round's transaction. A cohort keeps the list that it was first given."""
    if proposal.assignments is None:
        return
    cohort = int(proposal.assignments["cohort"].iloc[0])
    if not session.exec(select(Mailing.id).where(Mailing.cohort == cohort)).first():
        content = spreadsheet_csv(proposal.assignments)
        session.add(Mailing(cohort=cohort, round=round, content=content))


def write_lists(trial: Trial) -> None:
    with trial.store.transaction() as session:
        for mailing in session.exec(select(Mailing)):
            path = trial.folder / "mailings" / f"cohort-{mailing.cohort:02}.csv"
            if not path.exists():
                write_whole(path, mailing.content)

"""All that a round computes from."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

import pandas as pd

from monitor.accrual.goal import Goal
from monitor.accrual.lifted_caps import LiftedCap
from monitor.accrual.results import Forecast, TrackRecord
from monitor.base.values import Document
from monitor.board.comparison import LastMeeting
from monitor.config.file import Config
from monitor.counts.amendments import PlanHistory
from monitor.counts.restatements import Earlier
from monitor.entry.delay import Entry
from monitor.equity.population import Population
from monitor.facts.records import EVENT_DATE, Reading, Snapshot
from monitor.facts.recruitment import Closed, closed_by
from monitor.mailings.holds import Hold
from monitor.outreach.campaign import Campaign
from monitor.outreach.letters import Letters
from monitor.quality.codes import OF_DEATH
from monitor.quality.query import DataQuery
from monitor.results.minutes import Minutes
from monitor.results.round import RoundResult


@dataclass(frozen=True, repr=False)
class Intake:
    """`rejections` lists the first few of each source. The store counts them all.

    `holds` are the rows that hold up a release until they are cleared.
    """

    ingest_id: int
    rejections: list[DataQuery]
    documents: dict[str, Document]
    holds: list[Hold] = field(default_factory=list)


@dataclass(frozen=True, repr=False)
class Inputs:
    """The later stages compute from this alone.

    `records` holds each source whole, past the cut-off too. `plan` ends with this round's
    own. `previous`, `cutoffs` and `set_aside` are those of `EarlierRounds`. `earlier` is
    `previous`, or failing that the last round up to this cut-off, with its records.
    `stored` is the round that these very inputs have already given, if there is one.
    `run_on` is the day on which the round runs, if it may draft a list.
    """

    config: Config
    intake: Intake
    snapshot: Snapshot
    records: dict[str, pd.DataFrame]
    readings: dict[str, Reading]
    number: int
    plan: PlanHistory
    earlier: Earlier | None
    minutes: Minutes
    last_meeting: LastMeeting | None
    population: Population | None
    letters: Letters | None
    previous: RoundResult | None
    cutoffs: list[date]
    set_aside: list[int]
    look_back: bool
    input_hash: str
    seed: int
    stored: RoundResult | None
    entry: Entry
    lifted_caps: list[LiftedCap]
    run_on: date = date.min

    @property
    def closed(self) -> Closed | None:
        """What stands for a stage's result, if recruitment has closed by the cut-off."""
        return closed_by(self.snapshot.as_of, self.config.trial)

    @property
    def last_forecasts(self) -> Forecast | TrackRecord | None:
        """The previous round's forecast or, if it was closed, its record of those before."""
        if not (previous := self.previous):
            return None
        if previous.closeout:
            return previous.closeout.track_record
        return previous.forecast if isinstance(previous.forecast, Forecast) else None

    @property
    def campaign(self) -> Campaign | None:
        """None for a trial that mails nothing."""
        config = self.config
        if not (config.allocation and self.letters):
            return None
        return Campaign(
            trial=config.trial.replace(deadline=config.trial.last_day),
            allocation=config.allocation,
            mailing=config.mailing,
            sources=frozenset(config.sources.configured),
            snapshot=self.snapshot,
            letters=self.letters,
            population=self.population,
            # While it is closed, even a round at an earlier cut-off drafts nothing.
            look_back=self.look_back
            or not config.trial.mails_on(max(self.run_on, self.snapshot.as_of)),
            entry=self.entry,
            cutoffs=self.cutoffs,
            caps=config.forecast.caps,
        )

    @property
    def event_queries(self) -> list[DataQuery]:
        """The queries about the dates of events, which only the forecast of events may show."""
        queries = self.readings["enrollments"].doubts if self.config.events else []
        return [query for query in queries if self._is_of(query, EVENT_DATE)]

    @property
    def death_queries(self) -> list[DataQuery]:
        """The queries that tell of a death, which only the review of retention may show."""
        return [
            query
            for query in self.readings["enrollments"].doubts
            if (query.code in OF_DEATH or self._is_of(query, "died_on"))
            and query not in self.event_queries
        ]

    def _is_of(self, query: DataQuery, name: str) -> bool:
        column = self.config.sources.enrollments.columns.get(name, name)
        return query.header == column

    def document(self, path: Path) -> Document:
        return self.intake.documents[path.as_posix()]

    @property
    def goal(self) -> Goal:
        trial, plan = self.config.trial, self.config.forecast.plan
        return Goal(trial.target, trial.start, trial.deadline, [(p.on, p.count) for p in plan])

"""Where the mailings stand."""

from datetime import date, datetime
from typing import Literal

from pydantic import computed_field

from monitor.accrual.results import CountInterval
from monitor.base.values import Exact, Frozen, Guarded, Plain
from monitor.base.wording import chance_text, plural

# A trial overshoots if it enrolls more than this multiple of its target.
OVERSHOOT = 1.1
_GROWTH_SHOWS_DAYS, _GROWTH_LAPSES_DAYS = 28, 62

MailingState = Literal["draft", "approved", "released", "posted", "discarded"]
MailingStop = Literal[
    "target_met",
    "target_expected",
    "budget_spent",
    "list_exhausted",
    "cohorts_done",
    "too_late",
    "closed",
]
Limit = Literal[
    "letters", "money", "list", "sites", "slots", "cohorts", "batch_limit", "steering", "deadline"
]
STOP_REASONS: dict[MailingStop, str] = {
    "target_met": "The target has been met.",
    "target_expected": "Those on their way, with any who come without a letter, are expected to "
    "meet the target.",
    "budget_spent": "The budget of letters is spent.",
    "list_exhausted": "Nobody whom the trial needs is left to write to at an open site.",
    "cohorts_done": "Every planned cohort has gone out.",
    "too_late": "Most of those whom a letter would now bring would enroll after the deadline.",
    "closed": "Recruitment has closed.",
}
UNMEASURED = " This rests on expected_yield, as no replies are in."
FOR_THE_LARGER_LIST = (
    "To have it drafted, set allow_overshoot = true under [mailing] and run a round."
)
# The cohort of a list of reminders, which may follow the letters of several.
NO_COHORT = 0


class MailingStep(Frozen):
    """`withheld` counts, by reason, the letters that a release took off the list."""

    state: Plain[MailingState]
    by: Plain[str]
    at: Plain[datetime]
    reason: Plain[str] = ""
    withheld: Plain[dict[str, int]] = {}


class MailingList(Frozen):
    """One exact list. `file` is relative to the trial's folder.

    Once released it has a day of posting. If it then has `channel_files`, those are what is sent.
    """

    id: Plain[int]
    cohort: Plain[int]
    state: Plain[MailingState]
    letters: Plain[int]
    drafted_on: Plain[date]
    file: Plain[str | None]
    steps: Plain[list[MailingStep]] = []
    posting_on: Plain[date | None] = None
    channel_files: Plain[list[str]] = []

    @computed_field  # type: ignore[prop-decorator]
    @property
    def reminder(self) -> bool:
        return self.cohort == NO_COHORT

    @property
    def purpose(self) -> str:
        return "reminders" if self.reminder else f"cohort {self.cohort}"

    @property
    def waiting(self) -> bool:
        return self.state in ("draft", "approved")

    @property
    def gone_out(self) -> bool:
        return self.state in ("released", "posted")


class ListEffect(Frozen):
    """So many `letters` should lead to `visits`, and bring so many participants by the deadline.

    The `total` by then, at `level`, and the chances that it falls `short` of the target or goes
    `over` 110% of it, count on later lists. `later` is the chance that there is one. Costs are null
    in a trial that has given none.
    """

    letters: Plain[int]
    brings: Plain[int]
    visits: Plain[int]
    letters_cost: Plain[float | None]
    visits_cost: Plain[float | None]
    currency: Plain[str]
    total: Plain[CountInterval]
    level: Plain[float]
    short: Plain[float]
    over: Plain[float]
    later: Plain[float]
    rough: Plain[bool] = False

    @property
    def summary(self) -> str:
        people, visits = plural(self.brings, "participant"), plural(self.visits, "screening visit")
        said = f"It should bring about {people} in time, from about {visits}"
        if self.letters_cost is not None and self.visits_cost is not None:
            cost = f"{float(f'{self.letters_cost + self.visits_cost:.3g}'):,.0f} {self.currency}"
            said += f", at a cost of about {cost} ({self.letters_cost:,.0f} for the letters)"
        return (
            f"{said}. With {'later lists as needed' if self.later else 'no later list'}, "
            f"the total by the deadline should be {self.total.lower:,} to {self.total.upper:,} "
            f"({100 * self.level:g}% interval). The chance of falling short of the target is "
            f"{chance_text(self.short)}, and that of passing {OVERSHOOT:.0%} of it is "
            f"{chance_text(self.over)}."
        ) + " These figures are rough until more have enrolled." * self.rough


class Mailings(Frozen):
    """`effects` are those of the lists that wait, by number, as the latest round found them."""

    mailings: list[MailingList]
    effects: dict[int, ListEffect] = {}

    def said_of(self, waiting: MailingList) -> str:
        effect = self.effects.get(waiting.id)
        return effect.summary if effect else "Run a round to see what it should bring."


class SteeredGroup(Frozen):
    """`letters` is for the next cohort, and `letters_needed` for all that are left."""

    group: Plain[dict[str, str]]
    planned: Plain[int]
    enrolled: Guarded[int]
    on_the_way: Guarded[float]
    enrollments_per_letter: Guarded[float]
    candidates: Plain[int]
    letters: Plain[int]
    letters_needed: Plain[int]
    addresses_needed: Plain[int]

    @property
    def label(self) -> str:
        return ", ".join(self.group.values()) or "Everyone"


class Steering(Frozen):
    """`measured` is false while the yields are only the configured guess."""

    attributes: Plain[list[str]]
    measured: Plain[bool]
    groups: Plain[list[SteeredGroup]]
    on_the_way: Guarded[float]
    expected_enrolled: Guarded[float]
    letters_needed: Plain[int]
    letters_unsteered: Plain[int]
    extra_letters: Plain[int]
    extra_cost: Plain[float | None]
    letters_over_budget: Plain[int]


class UpcomingCohort(Frozen):
    on: Plain[date]
    letters: Plain[int]


class PostedCohort(Frozen):
    """`shares` splits its letters among the steering's groups, in their order."""

    cohort: Plain[int]
    posted_on: Plain[date]
    letters: Plain[int]
    repeats: Plain[int]
    undelivered: Plain[int]
    responses: Guarded[int]
    enrolled: Guarded[int]
    shares: Plain[list[float]] = []


class ChannelSpending(Frozen):
    """`reachable` counts the candidates who can receive it, and `letters` its reminders too.

    `enrolled` is null if there are participants, and none has a candidate_id.
    """

    channel: Plain[str]
    reachable: Plain[int]
    letters: Plain[int]
    drafted: Plain[int]
    spent: Plain[float | None]
    enrolled: Exact[int | None]
    cost_per_participant: Exact[float | None]


class Spending(Frozen):
    """`cost_per_participant` is what was spent, over those enrolled so far from a letter.

    Those, like `budget`, are of letters alone. `total` adds the screening `visits` on record, each
    at `visit_cost`. Sums of money are null in a trial that has given no costs.
    """

    currency: Plain[str]
    spent: Plain[float | None]
    budget: Plain[float | None]
    left: Plain[float | None]
    draft_cost: Plain[float | None]
    cost_per_participant: Exact[float | None]
    channels: Plain[list[ChannelSpending]]
    visits: Exact[int | None] = None
    visit_cost: Plain[float | None] = None
    visit_cost_assumed: Plain[bool] = False
    visits_spent: Exact[float | None] = None
    total: Exact[float | None] = None


class Assurance(Frozen):
    """The `chance` of the target in time, against the `aim`, and the limits that hold it down.

    `binds` is empty while the chance is near the aim, or too little is known to say.
    `with_overshoot` is the chance under `allow_overshoot`, if that is clearly higher.
    """

    aim: Plain[float]
    chance: Plain[float]
    measured: Plain[bool]
    binds: Plain[list[Limit]]
    with_overshoot: Plain[float | None] = None

    @property
    def summary(self) -> str:
        basis = "" if self.measured else UNMEASURED
        return (
            f"The chance of reaching the target in time is {chance_text(self.chance)}, and mailing "
            f"aims for {100 * self.aim:g}%.{basis}"
        )


class SiteScreening(Frozen):
    """`waiting` have replied to a letter and await a visit, at a site with `per_week` slots."""

    site: Plain[str]
    per_week: Plain[float]
    waiting: Exact[int]


class ListGrowth(Frozen):
    """The list has `listed` candidates. It first grew on `since`, to `listed_then`."""

    listed: Plain[int]
    since: Plain[date | None] = None
    listed_then: Plain[int] = 0
    grew_on: Plain[date | None] = None

    def per_day(self, as_of: date) -> float:
        """The growth to count on: that since the first addition, for as long as it goes on."""
        if not (self.since and self.grew_on) or (as_of - self.grew_on).days > _GROWTH_LAPSES_DAYS:
            return 0
        days = (as_of - self.since).days
        return max(0, self.listed - self.listed_then) / days if days >= _GROWTH_SHOWS_DAYS else 0


class MailingOutlook(Frozen):
    """`letters_held` were released but are not known to be posted. They still use up budget.

    A cohort that is due is `held_back` if it is better sized later. No list is expected to be
    drafted after `last_draft_on`. `effect` is the draft's. `larger` is that of the list which
    would give the assurance, if a smaller one was drafted so as not to overshoot. `over` is the
    chance of passing 110% of the target.
    """

    letters_sent: Plain[int]
    letters_held: Plain[int]
    letters_left: Plain[int]
    candidates_left: Plain[int]
    responses: Guarded[int]
    uncredited_responses: Guarded[int]
    cohorts: Plain[list[PostedCohort]]
    next_cohort_on: Plain[date]
    next_cohort_due: Plain[bool]
    stop: Plain[MailingStop | None]
    draft: Plain[MailingList | None]
    draft_by_site: Plain[dict[str, int]]
    steering: Guarded[Steering | None]
    upcoming: Plain[list[UpcomingCohort]]
    reminders_sent: Plain[int] = 0
    reminder_draft: Plain[MailingList | None] = None
    spending: Plain[Spending | None] = None
    assurance: Plain[Assurance | None] = None
    screening: Plain[list[SiteScreening]] = []
    list_growth: Plain[ListGrowth | None] = None
    held_back: Plain[bool] = False
    last_draft_on: Plain[date | None] = None
    effect: Plain[ListEffect | None] = None
    larger: Plain[ListEffect | None] = None
    reminder_effect: Plain[ListEffect | None] = None
    over: Plain[float | None] = None

    @property
    def effects(self) -> dict[int, ListEffect]:
        pairs = (self.draft, self.effect), (self.reminder_draft, self.reminder_effect)
        return {draft.id: effect for draft, effect in pairs if draft and effect}

    @property
    def trade_off(self) -> str:
        if not (self.larger and self.assurance):
            return ""
        planned = f"the draft's {self.draft.letters:,} letters" if self.draft else "no list now"
        return (
            f"With {planned}, the chance of falling short of the target is "
            f"{chance_text(1 - self.assurance.chance)}. A surer list has "
            f"{self.larger.letters:,} letters. {self.larger.summary}"
        )

    @property
    def stop_reason(self) -> str | None:
        return self.stop and STOP_REASONS[self.stop]

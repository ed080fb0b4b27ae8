"""What a rule sees in one round.

Decisions rest on a finding's codes and keys. Its sentences come in parts, so that each reader can
be given whole parts, and nothing ever looks inside one.
"""

from datetime import date
from typing import Literal, Self

from pydantic import Field, computed_field, model_validator

from monitor.base.values import Frozen, Guarded, Plain
from monitor.base.wording import joined
from monitor.findings.kinds import ALERT_KINDS, TOPICS, AlertKind, Kind
from monitor.findings.steps import Step

Severity = Literal["watch", "alert"]
# The fields that follow the day's figures.
WORDING = (
    "headline",
    "figures",
    "comparison",
    "explanation",
    "advice",
    "step",
    "eased",
    "provisional",
)


class Finding(Frozen):
    """`kind` and `topic` are its code. `kind` and `subject`, a key, identify it across rounds."""

    kind: Plain[Kind]
    topic: Plain[str] = ""
    subject: Plain[str]
    severity: Plain[Severity]
    # The site that it is about, or that its subgroup is of.
    sites: Plain[list[str]] = []
    headline: Plain[str]
    # Every count, share and forecast. Those that tell of other sites are the `comparison`.
    figures: Guarded[str] = ""
    comparison: Guarded[str] = ""
    explanation: Plain[str] = ""
    # What to do, with no command and no path. The `step` says where it is done.
    advice: Plain[str] = ""
    step: Plain[Step | None] = None
    # It prompts a step. Its end is no news, since whoever took the step knows.
    prompt: Plain[bool] = False
    # Its subject is undecided: it is neither found today nor clear.
    eased: Plain[bool] = False
    # It was last found as a miss that late records might undo, so their coming corrects nothing.
    provisional: Plain[bool] = False
    # Keys for what it says: a cause, a source, a deadline. One that its alert has not had before
    # is news, whatever answer the alert was given.
    facts: Plain[list[str]] = Field(default=[], exclude=True)

    @property
    def traits(self) -> AlertKind:
        """Return its row of the table of kinds."""
        return TOPICS.get((self.kind, self.topic), ALERT_KINDS[self.kind])

    @computed_field  # type: ignore[prop-decorator]
    @property
    def site(self) -> str | None:
        return self.sites[0] if self.traits.scope == "site" else None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def detail(self) -> str:
        return joined(self.figures, self.comparison, self.explanation)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def action(self) -> str:
        """Word what to do for someone at a terminal."""
        if not self.step:
            return self.advice
        return self.step.verbatim or joined(self.advice, self.step.worded().command)

    def saying(self, figures: str = "", explanation: str = "") -> Self:
        """Return it with these in place of its whole detail."""
        return self.replace(figures=figures, comparison="", explanation=explanation)

    @model_validator(mode="after")
    def _names_its_site(self) -> Self:
        if self.traits.scope == "site" and len(self.sites) != 1:
            raise ValueError(f"a finding of the kind {self.kind} must name its site")
        return self


class Eased(Frozen):
    """Today's wording for an alert that is undecided. With no `advice`, the alert keeps its own."""

    figures: str
    advice: str = ""


class Met(Frozen):
    """Today's wording for a goal that has been reached."""

    headline: str
    figures: str


class PlanChange(Frozen):
    """A round's amendments that bear on one subject of a review, or with None on them all."""

    round: int
    subject: str | None
    text: str


class Review(Frozen):
    """A rule's verdict. A rule without the data to judge gives none, and so resolves nothing."""

    kind: Kind
    findings: list[Finding] = []
    # The one topic that was judged, where other rules raise the same kind.
    topic: str | None = None
    # Subjects that would not open an alert today, but are not clear enough to resolve one.
    undecided: list[str] = []
    # More such subjects, with today's wording in place of an earlier round's.
    eased: dict[str, Eased] = {}
    # For clear subjects whose goal is reached, the wording with which a provisional alert ends.
    met: dict[str, Met] = {}
    # The day on which recruitment closed, if that is why nothing is found.
    closed_on: date | None = None
    plan_changes: list[PlanChange] = []
    # Subjects that would be clear today without those changes too.
    recovered: list[str] = []

    def judges(self, finding: Finding) -> bool:
        return self.kind == finding.kind and self.topic in (None, finding.topic)

    @model_validator(mode="after")
    def _could_resolve_its_findings(self) -> Self:
        if not all(map(self.judges, self.findings)):
            raise ValueError("a review's findings must be of its kind and topic")
        return self

"""The sections of the board's and the statistician's reports, in their order."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Section:
    """`part` names its template and `narrative` its Markdown file, if they differ from its id.

    `link` names it in the contents, if that differs from its title. False means that it has none.
    """

    id: str
    title: str
    part: str | Literal[False] = ""
    narrative: str | Literal[False] = ""
    link: str | Literal[False] = ""
    for_board: bool = True


EVIDENCE = (
    Section("summary", "Summary", part=False, link=False),
    Section("meeting", "Since the last meeting"),
    Section("recommendations", "The board’s recommendations", link="Recommendations"),
    Section("accrual", "Enrollment", narrative="enrollment"),
    Section("options", "Options"),
    Section("regions", "Regions"),
    Section("sites", "Sites"),
    Section("flow", "Participant flow", link="Flow"),
    Section("screening", "Screening"),
    Section("retention", "Retention"),
    Section("outliers", "Sites that stand out", narrative=False),
    Section("events", "Events"),
    Section("equity", "Representation", narrative="representation"),
    Section("replan", "Replan"),
    Section("plans", "Letter plans", narrative="letters"),
    Section("mailings", "Mailings"),
    Section("alerts", "Alerts"),
    Section("amendments", "Changes to the plan", "changes", narrative="changes", link=False),
    Section("quality", "Data quality"),
)
APPENDICES = (
    Section("nih", "NIH inclusion enrollment", link="NIH table"),
    Section("every-site", "Every site", "site_index", narrative=False, link=False),
    Section("methods", "Methods"),
    Section("diagnostics", "Diagnostics", narrative=False, for_board=False),
    Section("downloads", "Downloads", "provenance", narrative=False, for_board=False),
)
SECTIONS = {section.id: section for section in (*EVIDENCE, *APPENDICES)}
NARRATED = {s.narrative or s.id: s for s in SECTIONS.values() if s.narrative is not False}

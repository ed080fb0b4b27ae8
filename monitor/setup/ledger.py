"""The arithmetic from a source's rows to the number enrolled."""

from datetime import date
from typing import Self

from monitor.accrual.periods import first_day
from monitor.base.values import Frozen
from monitor.base.wording import plural
from monitor.config.sources import SourceSettings
from monitor.facts.records import MISDATED, enrolled_by, is_enrolled
from monitor.quality.codes import DRIFT
from monitor.quality.query import findings_of
from monitor.setup.choices import Question
from monitor.sources.records import Records

_SITES_LISTED = 8


class Ledger(Frozen):
    """`left_out` counts rows by the column that marks them as no record. `where` names the columns
    that a person must pass, `ahead` counts those dated after today, and `sites` those enrolled.
    """

    rows: int = 0
    sheets: int = 0
    left_out: dict[str, int] = {}
    unreadable: int = 0
    people: int = 0
    where: list[str] = []
    ahead: int = 0
    enrolled: int = 0
    misdated: int = 0
    sites: dict[str, int] = {}
    first: date | None = None
    last: date | None = None
    questions: list[Question] = []

    def with_arithmetic(self, records: Records, settings: SourceSettings) -> Self:
        frame = records.frame
        dated_ever = is_enrolled(frame)
        of_people = settings.holds == "people"  # the days of a count are nominal
        enrolled = frame[enrolled_by(frame, date.today()) if of_people else dated_ever]
        sites = enrolled["site"].astype("str").value_counts().drop("", errors="ignore")
        dated = enrolled[~enrolled[MISDATED]]
        return self.replace(
            rows=records.rows,
            sheets=len(records.sheets),
            left_out={column: rows for column, rows in records.left_out.items() if rows},
            unreadable=len(records.rejections),
            people=len(frame),
            where=list(settings.where),
            ahead=int(dated_ever.sum()) - len(enrolled),
            enrolled=len(enrolled),
            misdated=len(enrolled) - len(dated),
            sites=sites.to_dict(),
            first=first_day(dated),
            last=dated["enrolled_on"].max().date() if len(dated) else None,
        )

    @property
    def lines(self) -> list[str]:
        lines = [f"Rows: {self.rows:,}" + f", in {self.sheets} sheets" * (self.sheets > 1)]
        lines += [f"  less {rows:,} left out by {column}" for column, rows in self.left_out.items()]
        lines += [f"  less {self.unreadable:,} rejected"] * bool(self.unreadable)
        if (merged := self.rows - sum(self.left_out.values()) - self.unreadable - self.people) > 0:
            lines.append(f"  less {merged:,} that add no person")
        lines.append(f"People: {self.people:,}")
        if others := self.people - self.enrolled - self.ahead:
            ruled_out = f", or ruled out by {' or '.join(self.where)}" * bool(self.where)
            lines.append(f"  less {others:,} with no date of enrollment{ruled_out}")
        lines += [f"  less {self.ahead:,} dated after today"] * bool(self.ahead)
        span = f", from {self.first} to {self.last}" * bool(self.last)
        lines.append(f"Enrolled: {self.enrolled:,}{span}")
        lines += [f"  of whom {self.misdated:,} with no usable date"] * bool(self.misdated)
        if self.sites:
            listed = [f"{site} ({n:,})" for site, n in self.sites.items()][:_SITES_LISTED]
            more = " and others" * (len(self.sites) > _SITES_LISTED)
            lines.append(f"  at {plural(len(self.sites), 'site')}: {', '.join(listed)}{more}")
            if unplaced := self.enrolled - sum(self.sites.values()):
                lines.append(f"  and {unplaced:,} with no site")
        return lines


def raised_by_reading(records: Records) -> list[Question]:
    """The questions that last as long as their cause is in the source."""
    questions = [
        Question(code=code.name.lower(), text=text)
        for code in dict.fromkeys(query.code for query in records.warnings if query.code in DRIFT)
        for text in findings_of((q for q in records.warnings if q.code is code), with_action=True)
    ]
    for bad in records.rejections[:1]:
        text = (
            f"Should the {plural(len(records.rejections), 'rejected row')} count? The first is row "
            f"{bad.row}, column {bad.column}: {bad.reason}. If so, correct the source."
        )
        questions.append(Question(code="rejected", text=text))
    return questions

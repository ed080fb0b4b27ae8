"""Routes that compare an option with the trial as it stands."""

from datetime import date, timedelta
from typing import Any

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field, ValidationError

from enrollwatch.review.access import Submitting, Visit, Visiting, page, require
from enrollwatch.review.actions import doing
from enrollwatch.review.unsent import Sent
from monitor.actions.what_if import what_if_for
from monitor.base.errors import InputError
from monitor.config.options import MOST_LETTERS, MOST_SITES, Option

router = APIRouter(prefix="/trials/{trial}")


class OptionForm(BaseModel, allow_inf_nan=False):
    """Each title is its field's label."""

    sites: int = Field(0, title="Sites to open", ge=0, le=MOST_SITES)
    opening: date | None = Field(None, title="They open on")
    region: str | None = Field(None, title="In the region")
    per_month: float | None = Field(None, title="Each enrolls, a month", ge=0)
    site_cost: float = Field(0, title="Cost of each", ge=0)
    close: str | None = Field(None, title="Site to close")
    deadline: date | None = Field(None, title="New deadline")
    target: int | None = Field(None, title="New target", gt=0)
    faster: float = Field(0, title="Change of pace, in percent", gt=-100)
    letters: int = Field(0, title="Letters to add", ge=0, le=MOST_LETTERS)
    cost: float = Field(0, title="Other costs", ge=0)
    cap: str | None = Field(None, title="Cap to change")
    cap_max: int | None = Field(None, title="Its new maximum", ge=0)

    def as_option(self) -> Option:
        described = self.opening or self.region or self.per_month is not None or self.site_cost
        if described and not self.sites:
            raise InputError("Say how many sites open.")
        if (self.cap is None) != (self.cap_max is None):
            raise InputError("Give both the cap and its new maximum.")
        new = {
            "count": self.sites,
            "on": self.opening,
            "per_month": self.per_month,
            "region": self.region,
            "cost": self.site_cost,
        }
        option = Option.parse(
            {
                "name": "With the option",
                "open_sites": [new] if self.sites else [],
                "close_sites": [self.close] if self.close else [],
                "caps": {self.cap: self.cap_max} if self.cap else {},
                "rate_change": self.faster / 100,
                **self.model_dump(include={"deadline", "target", "letters", "cost"}),
            }
        )
        if option == Option(name=option.name, cost=option.cost):
            raise InputError("The option changes nothing.", "Fill in at least one change.")
        return option


_LABELS = {name: field.title for name, field in OptionForm.model_fields.items()}


@router.get("/what-if")
def ask(visit: Visiting) -> Response:
    require(visit.viewer.runs_trial)
    return _page(visit, {})


@router.post("/what-if")
def compare(visit: Submitting, sent: Sent) -> Response:
    typed = {name: text.strip() for name, text in sent.fields if name in _LABELS and text.strip()}
    viewer = visit.viewer
    require(viewer.runs_trial)
    if not viewer.latest():
        return _page(visit, typed, 400)
    try:
        option = OptionForm.model_validate(typed).as_option()
        with doing():
            return _page(visit, typed, compared=what_if_for(viewer, viewer.trial, option))
    except ValidationError as error:
        faults = (f"{_LABELS[str(fault['loc'][0])]}: {fault['msg']}." for fault in error.errors())
        return _page(visit, typed, 400, problem=" ".join(faults))
    except InputError as error:
        return _page(visit, typed, 400, problem=str(error))


def _page(visit: Visit, typed: dict[str, str], status: int = 200, **outcome: Any) -> Response:
    values = {"compared": None, "problem": None} | outcome
    latest = visit.viewer.latest()
    values["soonest"] = latest and max(latest.as_of + timedelta(1), latest.trial.start)
    return page(
        "what_if", status, visit=visit, latest=latest, labels=_LABELS, typed=typed, **values
    )

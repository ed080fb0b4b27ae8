"""Letter allocation from plain files, its simulator and its calculators."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from enrollwatch.api.charts import ChartOption
from enrollwatch.api.frames import Data, as_file, optional_file
from monitor.allocation import design
from monitor.allocation.allocate import allocate as allocate_counts
from monitor.allocation.cohort_size import CohortPosition
from monitor.allocation.plans import Plans
from monitor.allocation.results import Allocation
from monitor.base.errors import InputError
from monitor.base.values import Document, Settings
from monitor.config.allocation import MOST_PLANS, PolicySettings
from monitor.simulation.mailing_study import simulate_policy
from monitor.simulation.mailing_trial import Conditions
from monitor.simulation.results import Simulation
from monitor.simulation.scenarios import PAPERS_LETTERS, Scenario, binary_plans, papers_cohorts
from monitor.sources.inputs.plan_counts import read_plan_counts, read_plan_rates, read_priors

_USUAL_FEATURES = 5


class _Cohort(Settings):
    letters: int = Field(gt=0, le=10**9, description="The size of the next cohort.")
    seed: int = Field(ge=0, lt=2**32, description="Fixes the random draws.")


class _Study(ChartOption):
    scenario: Scenario | None = Field(default=None, description="One of the paper's scenarios.")
    features: int | None = Field(
        default=None, ge=2, le=MOST_PLANS.bit_length() - 1, description="The scenario's features."
    )
    rates: Path | Document | None = Field(
        default=None, description="A file with each plan's true rate."
    )
    target: int | None = Field(default=None, gt=0, description="A number of responses.")

    @model_validator(mode="after")
    def _is_one_study(self) -> Self:
        if bool(self.scenario) == bool(self.rates):
            raise ValueError("Give either a scenario or a file of rates")
        if self.rates and self.features:
            raise ValueError("features goes with a scenario: a file of rates has its own")
        return self


def allocate(
    file: Data,
    *,
    letters: int,
    features: Sequence[str] | None = None,
    policy: str | None = None,
    learners: Sequence[str] | None = None,
    pruning: str | None = None,
    priors: Data | None = None,
    by: Sequence[str] | None = None,
    last: bool = False,
    seed: int = 0,
) -> Allocation:
    """Split the next `letters` among the plans in `file`, by their responses so far."""
    cohort = _Cohort.parse({"letters": letters, "seed": seed})
    options = {"policy": policy, "learners": learners, "pruning": pruning, "by": by}
    plans, counts = read_plan_counts(as_file(file), features, PolicySettings.parse(options).by)
    number = counts.loc[counts["sent"] > 0, "cohort"].nunique() + 1
    stage = CohortPosition(number, number if last else number + 1, cohort.letters, cohort.letters)
    settings = _policy(options, priors, plans)
    return allocate_counts(plans, counts, settings, stage, cohort.seed, letters=cohort.letters)


def simulate(
    *,
    scenario: str | int | None = None,
    features: int | None = None,
    rates: Data | None = None,
    policy: str | None = None,
    learners: Sequence[str] | None = None,
    pruning: str | None = None,
    priors: Data | None = None,
    letters: int | None = None,
    cohorts: int | None = None,
    drift: float | None = None,
    delay: float | None = None,
    target: int | None = None,
    replicates: int = 100,
    seed: int = 0,
    chart: str | Path | None = None,
    scheduler: str | None = None,
) -> Simulation:
    """Run a policy in simulated trials: one of the paper's scenarios, or a file of `rates`."""
    name = None if scenario is None else str(scenario).lower()
    study = _Study.parse(
        {
            "scenario": name,
            "features": features,
            "rates": optional_file(rates, "rates"),
            "target": target,
            "chart": chart,
        }
    )
    truth: Scenario | np.ndarray
    if study.rates:
        if letters is None:
            raise InputError("A file of rates needs a budget.", "Give the number of letters.")
        plans, truth = read_plan_rates(study.rates)
        usual = {"cohorts": 6}
    else:
        assert study.scenario
        features = study.features or _USUAL_FEATURES
        plans, truth = binary_plans(features), study.scenario
        usual = {"letters": PAPERS_LETTERS, "cohorts": papers_cohorts(features)}
    given = {"letters": letters, "cohorts": cohorts, "drift": drift, "delay": delay}
    conditions = Conditions.parse(usual | {k: v for k, v in given.items() if v is not None})
    settings = _policy({"policy": policy, "learners": learners, "pruning": pruning}, priors, plans)
    result = simulate_policy(
        plans, truth, settings, conditions, replicates, seed, study.target, scheduler
    )
    return study.drawn(result)


def design_mailing(*, letters: int, rate: float, **options: float | None) -> design.MailingDesign:
    """The number of cohorts, the most plans and the cohort size for a budget of letters.

    `options` are those of `enrollwatch design mailing`, with underscores for hyphens.
    """
    question = design.MailingQuestion.parse({"letters": letters, "rate": rate, **options})
    return design.design_mailing(question)


def _policy(options: dict[str, Any], priors: Data | None, plans: Plans) -> PolicySettings:
    file = optional_file(priors, "priors")
    return PolicySettings.parse(options | {"priors": file and read_priors(file, plans)})

"""The stages of a round that only compute, in their order."""

import platform
from collections.abc import Callable
from importlib.metadata import version
from typing import ParamSpec, Protocol, TypeVar

from monitor.allocation.results import Allocation
from monitor.results import Assessment, Provenance
from monitor.rounds.allocation import refit
from monitor.rounds.equity import assess_equity, replan
from monitor.rounds.forecast import forecast_accrual
from monitor.rounds.proposal import Proposal, as_drafted, propose_cohort
from monitor.rounds.snapshot import Inputs

P = ParamSpec("P")
T = TypeVar("T")
_PACKAGES = ("enrollwatch", "numpy", "scipy", "pandas", "scikit-learn", "pulp", "highspy")


class Runner(Protocol):
    def __call__(self, stage: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T: ...


def directly(stage: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
    return stage(*args, **kwargs)


def assess(inputs: Inputs, run: Runner = directly) -> tuple[Assessment, Proposal]:
    allocation = run(refit, inputs)
    equity = run(assess_equity, inputs)
    plan = run(replan, inputs)
    proposal = run(propose_cohort, inputs, allocation, plan)
    if isinstance(allocation, Allocation):
        allocation = as_drafted(allocation, proposal)
    versions = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    assessment = Assessment(
        **dict(inputs.tally),
        as_of=inputs.snapshot.as_of,
        look_back=inputs.look_back,
        trial=inputs.config.trial,
        forecast=run(forecast_accrual, inputs, proposal.outlook),
        equity=equity,
        replan=plan,
        allocation=allocation,
        mailing=proposal.outlook,
        provenance=Provenance(seed=inputs.seed, input_hash=inputs.input_hash, versions=versions),
    )
    return assessment, proposal

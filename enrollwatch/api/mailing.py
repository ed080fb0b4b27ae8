"""Steering, simulated."""

from enrollwatch.api.frames import Data, as_file
from monitor.simulation import steering as simulation
from monitor.sources.inputs.simulated_groups import read_groups


def simulate_steering(
    groups: Data,
    *,
    target: int,
    letters: int,
    replicates: int | None = None,
    cohorts: int | None = None,
    seed: int | None = None,
    steering: bool = True,
    delay: float | None = None,
    scheduler: str | None = None,
) -> simulation.SteeringOutcome:
    """Simulate mail trials on a list whose groups enroll at different rates."""
    study = simulation.SteeringStudy.parse(
        {
            "target": target,
            "letters": letters,
            "replicates": replicates,
            "cohorts": cohorts,
            "seed": seed,
            "steering": steering,
            "delay": delay,
        }
    )
    return simulation.simulate_steering(
        simulation.Groups(*read_groups(as_file(groups, "groups"))), study, scheduler
    )

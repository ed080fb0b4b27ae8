"""Gather overlapping signals, so that one shortfall is told once."""

import math
from collections.abc import Sequence

import numpy as np

from monitor.equity.population import Population
from monitor.equity.results import Concern, Signal, SubgroupEquity
from monitor.equity.targets import Standards

_CLEARLY = 2  # standard errors


def gather_concerns(
    population: Population,
    standards: Standards,
    subgroups: list[SubgroupEquity],
    earlier: Sequence[Concern],
) -> list[Concern]:
    """A subgroup leads its own concern only if the people outside other concerns are short too.

    Earlier concerns keep their lead while they last; then the widest subgroups come first.
    """
    kept = {concern.key for concern in earlier}
    signaled = [i for i, s in enumerate(subgroups) if s.signal != "none"]
    leads = [i for i, s in enumerate(subgroups) if s.key in kept and (s.undecided or i in signaled)]
    cells = [set(subgroup.cells.tolist()) for subgroup in population.subgroups]
    by_cell = np.array([s.enrolled for s in subgroups[-len(population.shares) :]])
    members = {lead: [lead] if lead in signaled else [] for lead in leads}
    for i in sorted(
        set(signaled) - set(leads),
        key=lambda i: (len(subgroups[i].group), -subgroups[i].log_evidence, subgroups[i].key),
    ):
        overlapping = [lead for lead in members if cells[lead] & cells[i]]
        rest = sorted(cells[i].difference(*(cells[lead] for lead in overlapping)))
        share, size = min(float(population.shares[rest].sum()), 1), subgroups[-1].known
        low = standards.metric.share_at(share, -standards.threshold[i])
        usual = size * share - _CLEARLY * math.sqrt(size * share * (1 - share))
        if not overlapping or by_cell[rest].sum() < min(size * float(low), usual):
            members[i] = [i]
        else:
            nearest = max(overlapping, key=lambda lead: len(cells[lead] & cells[i]))
            members[nearest].append(i)
    return [
        Concern(
            group=subgroups[lead].group,
            signal=_gravest([subgroups[i].signal for i in group]),
            members=[subgroups[i].group for i in group],
        )
        for lead, group in members.items()
    ]


def _gravest(signals: list[Signal]) -> Signal:
    return "alert" if "alert" in signals else "watch" if signals else "none"

"""An allocation in plain sentences."""

import math
from collections.abc import Iterator

from monitor.allocation.results import STOP_REASONS, Allocation, PlanShare
from monitor.base.wording import chance_text


def summarize(allocation: Allocation, early: bool, converged: bool) -> list[str]:
    """`early` says that even the first cohort's replies are not all in."""
    choices = [plan for plan in allocation.plans if not plan.withdrawn]
    sentences = list(_evidence(allocation, choices))
    sentences += _enrollments(allocation, choices)
    if not converged:
        sentences.insert(
            0,
            "The model's fit did not converge, so the rates, intervals and shares may be wrong. "
            "Check the counts of letters and responses before relying on them.",
        )
    if early and any(plan.responded for plan in allocation.plans):
        sentences.append("The first cohort's replies are still coming in, so the rates will rise.")
    if allocation.stop:
        sentences.append(f"Learning has ended. {STOP_REASONS[allocation.stop]}")
    if len(choices) > 1:
        sentences.append(_shares(allocation, choices))
    if allocation.provisional:
        sentences.append("The shares are provisional until the response window closes.")
    if differing := sum(group.differs for group in allocation.groups):
        sentences.append(
            f"The plans work detectably otherwise than overall in {differing} of "
            f"{len(allocation.groups)} groups."
        )
    if allocation.unknown_plan:
        sentences.append(f"Letters left out for want of a plan: {allocation.unknown_plan:,}.")
    return sentences


def in_retrospect(allocation: Allocation) -> list[str]:
    """Word what was learned, and nothing of any list to come."""
    choices = [plan for plan in allocation.plans if not plan.withdrawn]
    unsteered = allocation.replace(policy="uniform")
    return [*_evidence(unsteered, choices), *_enrollments(unsteered, choices)]


def _shares(allocation: Allocation, choices: list[PlanShare]) -> str:
    used = [plan for plan in choices if plan.share > 0]
    first = max(used, key=lambda plan: plan.share)
    if len(used) > 1 and all(math.isclose(plan.share, first.share) for plan in used):
        some = f"{len(used):,} of " * (len(used) < len(choices))
        return f"Any new list is shared evenly among {some}the {len(choices):,} plans."
    share = "all" if len(used) == 1 else f"the largest share, {min(first.share, 0.99):.0%},"
    shown = allocation.plans_differ or allocation.conversions_differ
    why = "" if shown else ", as the best guess so far"
    return f"Any new list gives {share} of its letters to {first.plan}{why}."


def _evidence(allocation: Allocation, choices: list[PlanShare]) -> Iterator[str]:
    if not any(plan.responded for plan in allocation.plans):
        sent = any(plan.sent for plan in allocation.plans)
        yield f"{'No response has come' if sent else 'No letter has been counted'} yet."
        return
    if len(choices) > 1 and not allocation.plans_differ:
        yield (
            "The gaps between the plans' response rates could be chance."
            if allocation.conversions_differ
            else "The plans do not detectably differ: the gaps between their response rates could "
            "be chance."
        )
        return
    best = max(choices, key=lambda plan: plan.shrunken_rate or 0)
    rate = (
        f"an estimated {best.shrunken_rate:.1%} respond "
        f"({allocation.level:.0%} interval {best.lower:.1%} to {best.upper:.1%})"
    )
    if len(choices) == 1:
        yield f"The only plan is {best.plan}, to which {rate}."
        return
    yield "The plans differ in how many people respond."
    if allocation.goal == "enrollments":
        yield f"The most replies come from {best.plan}, to which {rate}."
        return
    yield (
        f"The leading plan is {best.plan}, to which {rate}. Its chance of being the best is "
        f"{chance_text(best.chance_best or 0)}."
    )
    if allocation.policy != "uniform":
        yield (
            f"At the present shares {allocation.expected_rate:.1%} are expected to respond, "
            f"against {allocation.uniform_rate:.1%} at even shares."
        )


def _enrollments(allocation: Allocation, choices: list[PlanShare]) -> Iterator[str]:
    if len(choices) < 2 or not any(plan.responded for plan in allocation.plans):
        return
    if choices[0].relative_yield is None:
        if allocation.goal == "enrollments":
            yield "Plans are chosen by enrollments, of which replies are the only sign so far."
        return
    if not (allocation.plans_differ or allocation.conversions_differ):
        return
    best = max(choices, key=lambda plan: plan.relative_yield or 0)
    loudest = max(choices, key=lambda plan: plan.shrunken_rate or 0)
    if allocation.conversions_differ:
        yield "The plans differ in how many of those who reply go on to enroll."
    yield (
        f"The leading plan by enrollments is {best.plan}. Its chance of being the best is "
        f"{chance_text(best.chance_most_enrolled or 0)}."
    )
    if best is not loudest and allocation.plans_differ:
        followed = f"The shares follow {allocation.goal}." * (allocation.policy != "uniform")
        yield (
            f"The rankings differ: {loudest.plan} draws more replies, but {best.plan} is "
            f"estimated to bring more participants. {followed}"
        ).strip()

"""The measures of loss: the shares that pass screening and that are retained.

`people` are everyone on record, with a column for each attribute. See docs/methods.md,
"Milestones".
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, logit, softmax

from monitor.accrual.distribution import Array
from monitor.accrual.projection import Projection
from monitor.accrual.standing import Standing, more_members
from monitor.config.forecast import Milestone
from monitor.config.retention import RetentionSettings
from monitor.counts.endings import endings
from monitor.counts.screening import began_on
from monitor.entry.days_seen import days_seen
from monitor.facts.groups import members
from monitor.facts.records import ENTERED, enrolled_by
from monitor.retention.loss import LossModel
from monitor.retention.review import time_on_study
from monitor.retention.screening import outcomes

# The SD by which the log odds of passing, and the log hazard of leaving, may yet drift.
_PASS_DRIFT, _LOSS_DRIFT = 0.3, 0.3
# The agreed share is the team's own guess at the pass rate, and is worth this many people.
_GUESS_PEOPLE = 7
_SHARES = np.linspace(0.005, 0.995, 100)
# With more of the failures than this in doubt, a share would mislead whatever its color.
_MOST_UNPLACED = 0.1
# The prior's center where the protocol states no loss.
_GUESSED_LOSS = 0.1
_STEPS = 6


def screen_pass(milestone: Milestone, projection: Projection, people: pd.DataFrame) -> Standing:
    """Of those who began screening by the date and have an outcome, the share who enrolled."""
    history, on = projection.premises.history, pd.Timestamp(milestone.on)
    outcome = outcomes(people, history.cutoff)
    if not outcome.eq("lost").any():
        return Standing(reason="no screen failure is on record")
    began = began_on(people).fillna(people["enrolled_on"])
    # An undated failure may have come after the date, unless it was entered by then.
    undated = began.isna() & ~(people[ENTERED] <= on) & (began > on).any()
    blank = people[list(milestone.group)].eq("")
    inside = members(people, milestone.group) & ~(began > on)
    possible = ~(began > on)
    for name, values in milestone.group.items():
        possible &= blank[name] | members(people, {name: values})
    unplaced = possible & outcome.eq("lost") & (undated | blank.any(axis=1))
    own = outcome[inside & ~unplaced]
    passed, failed, doubtful = own.eq("enrolled").sum(), own.eq("lost").sum(), unplaced.sum()
    lacking = next((name for name in blank if blank[name][unplaced].any()), "date")
    reason = f"screen failures have no {lacking} on record"
    if doubtful > _MOST_UNPLACED * (failed + doubtful):
        return Standing(reason=reason)
    if not passed + failed:
        return Standing(reason="nobody’s screening has an outcome yet")

    random, draws = np.random.default_rng([projection.premises.seed, 32]), projection.draws
    waiting = int(own.eq("in_screening").sum())
    shares = random.choice(_SHARES, draws, p=_share_still_to_pass(people, began, own, projection))
    passes = passed + random.binomial(waiting, shares)
    prior = 0.5 + _GUESS_PEOPLE * np.array([milestone.agreed, 1 - milestone.agreed])
    odds = logit(random.beta(prior[0] + passes, prior[1] + len(own) - passes))
    # How many are screened does not depend on how the pass rate turns out.
    more = more_members(projection, milestone.group, milestone.on)
    screened = random.poisson(more / expit(odds).mean())
    passes += random.binomial(screened, expit(odds + random.normal(0, _PASS_DRIFT, draws)))
    standing = Standing.drawn(passed / (passed + failed), passes / (len(own) + screened))
    if not doubtful:
        return standing
    return replace(standing, least=passed / (passed + failed + doubtful), reason=reason)


def _share_still_to_pass(
    people: pd.DataFrame, began: pd.Series, own: pd.Series, projection: Projection
) -> Array:
    """Return the posterior over `_SHARES` of the share q of those in screening who will pass.

    With F the distribution of the wait to enroll, k passes imply T = k Σ (1 − F) / Σ F to come,
    over everyone's time since they began. The number waiting is negative binomial about T / q.
    Failures are mostly known sooner than passes, so the prior is Beta(2, 1).
    """
    history = projection.premises.history
    waits = np.sort(
        (people["enrolled_on"] - began).dt.days[enrolled_by(people, history.cutoff)].dropna()
    )
    ages = (pd.Timestamp(history.cutoff) - began[own.index]).dt.days.fillna(history.elapsed)
    seen = np.searchsorted(waits, days_seen(history.delay, ages), "right") / (len(waits) + 1)
    passed, waiting = own.eq("enrolled").sum() + 0.5, own.eq("in_screening").sum()
    means = passed * (1 - seen).sum() / (seen.sum() + 1) / _SHARES
    fit = waiting * np.log(means) - (waiting + passed) * np.log(means + passed)
    return np.asarray(softmax(np.log(_SHARES) + fit))


def retained(
    milestone: Milestone,
    projection: Projection,
    people: pd.DataFrame,
    plan: RetentionSettings | None,
) -> Standing:
    """Of those who enrolled by the date, the share who had not withdrawn by then."""
    history, on = projection.premises.history, milestone.on
    cutoff, delay = history.cutoff, history.entry.withdrawal
    people = people[members(people, milestone.group) & enrolled_by(people, cutoff)]
    state = endings(people, min(on, cutoff))["state"]
    if not len(state) and not (plan and on > cutoff):
        return Standing(
            reason="nobody has enrolled by then" if on <= cutoff else "nobody has enrolled"
        )
    times, ended = time_on_study(people, cutoff, delay), endings(people, cutoff)
    if not plan:
        completed = ended["days"][ended["state"] == "completed"].dropna()
        span = completed.median() if len(completed) else (max(on, cutoff) - history.first).days
        plan = RetentionSettings(assumed_loss=_GUESSED_LOSS, follow_up_days=max(1, int(span)))
    random, draws = np.random.default_rng([projection.premises.seed, 33]), projection.draws
    model = LossModel(times["days"].to_numpy(), times["left"].to_numpy(), plan)
    by_then = model.draw_hazards(draws, random)
    drift = random.lognormal(-(_LOSS_DRIFT**2) / 2, _LOSS_DRIFT, (draws, 1))

    # Whoever is on study is known to have stayed only as far as the records are in.
    at_risk = times.index.intersection(state.index).intersection(
        ended.index[ended["state"] == "on_study"]
    )
    since = times["days"][at_risk] - days_seen(delay, max(0, (cutoff - on).days)).round()
    until = (pd.Timestamp(on) - people["enrolled_on"][at_risk]).dt.days
    spans, sizes = np.unique(
        np.column_stack([since.clip(0, until), until]), axis=0, return_counts=True
    )
    hazards = by_then(spans[:, 1]) - by_then(spans[:, 0])
    kept = int(state.ne("withdrawn").sum())
    leaving = random.binomial(sizes, -np.expm1(-drift * hazards)).sum(axis=1)

    more, left = more_members(projection, milestone.group, on), max(0, history.ahead(on))
    edges = np.linspace(0, left, _STEPS + 1)
    arrivals = np.diff([projection.accrual.summary(day)[0] for day in edges]).clip(1e-9)
    stays = (
        np.exp(-drift * by_then(left - (edges[1:] + edges[:-1]) / 2)) @ arrivals / arrivals.sum()
    )
    staying, everyone = random.binomial(more.astype(int), stays.clip(0, 1)), len(state) + more
    shares = (kept - leaving + staying) / np.where(everyone, everyone, np.nan)
    return Standing.drawn(kept / len(state) if len(state) else None, shares)

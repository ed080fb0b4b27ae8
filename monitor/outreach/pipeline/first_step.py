"""The step from a letter to the first sign of life. See docs/methods.md, "Pipeline"."""

import numpy as np

from monitor.accrual.distribution import TINY, Array
from monitor.outreach.pipeline.arrivals import PRIOR_EVENTS, Observed, fit_arrivals
from monitor.outreach.pipeline.delays import DRAWS, LONGEST_DELAY, delay_grid, tempering
from monitor.outreach.pipeline.flow import Flow
from monitor.outreach.pipeline.on_record import OnRecord
from monitor.outreach.pipeline.step import Queue, Step, count_by_day, cross_tab, shrunken_ratios

# Gamma priors on the first step's factors, as the events that it takes to outweigh them. How much
# groups differ, and sites, is learned.
SPREADS, _REPEAT_EVENTS, _REPEAT_MEAN = (2.0, 8.0, 32.0), 4.0, 0.5
# The latest cohorts each have a rate of their own, and all earlier ones share one.
_OWN_RATES = 5
# Prior SDs of the log rate: about its guess, in a later list of candidates, and in one cohort.
_GUESS_SD, _LIST_SD, _COHORT_SD = 0.8, 0.55, 0.13
# A trial tends to begin with its best list, so a later one has this part of its rate, as a median.
_LATER_LIST = 0.75


class FirstStep:
    """From letters to the first recorded stage, at overall × list × cohort × group × site × repeat.

    `reached` has the day on which each of the flow's people did, `prior` is the guess at the rate,
    and `days` the delays' log prior. `step` is for the letters to come, and `so_far`
    (DRAWS, strata) its rate in the lists of those that are out. `curves` has each draw's curve of
    entry, and `curve_shares` the share of the draws that has each.
    """

    def __init__(
        self,
        flow: Flow,
        record: OnRecord,
        stage: str,
        reached: Array,
        prior: float,
        days: Array,
        random: np.random.Generator,
    ) -> None:
        letters, size, traced = flow.letters, len(flow.groups), np.isfinite(reached)
        people, reached = flow.people[traced], reached[traced]
        stratum, again = letters["stratum"].to_numpy(int), letters["repeat"].to_numpy(int)
        count, ages = letters["letters"].to_numpy(float), -letters["mailed"].to_numpy(int)
        found, repeats = people["stratum"].to_numpy(int), people["repeat"].to_numpy(int)
        listed, own_list = (np.full(len(f), f.get("list", 0), int) for f in (letters, people))
        unmailed = np.zeros((size, 1)) if flow.unmailed is None else flow.unmailed
        lists, newest = unmailed.shape[1], letters["cohort"].to_numpy(int).max(initial=0)
        # A cell is one cohort's letters to one list.
        cell, own_cell = (
            np.minimum(newest - frame["cohort"].to_numpy(int), _OWN_RATES - 1) * lists + own
            for frame, own in ((letters, listed), (people, own_list))
        )
        cells = np.union1d(cell, [0])
        cell, own_cell = np.searchsorted(cells, cell), np.searchsorted(cells, own_cell)

        events = flow.replies if stage == "responded" else flow.enrollments
        events = count_by_day(flow, events[:0] if flow.linked else events)
        untraced = (events - count_by_day(flow, reached)).clip(0)
        ended, case = record.ended(stage, record.lanes[stratum], ages)
        factor, repeat = np.ones(size), np.array([1, _REPEAT_MEAN])
        shape = ended.shape[2], len(cells)
        weights, by_day = count * repeat[again], record.by_day(stage, len(events))
        seen = Observed(
            causes=np.array(
                [count_by_day(flow, -ages, weights * (cell == n)) for n in range(len(cells))]
            ),
            exposure=ended @ cross_tab(case, cell, weights, shape),
            watched=by_day.sum(axis=1),
            groups=own_cell,
            taken=reached - people["mailed"].to_numpy(float),
            untraced_by_day=untraced,
        )
        # An event is on record sooner under one curve than another, which is evidence too.
        since = np.minimum(-reached, LONGEST_DELAY).astype(int)
        evidence = np.log(record.entered[stage][:, record.lanes[found], since] + TINY).sum(axis=1)
        evidence += np.log(by_day + TINY) @ untraced
        evidence = evidence * tempering(len(found) + untraced.sum()) + np.log(record.weights)
        arrivals = fit_arrivals(seen, prior, days[:, None] + evidence, random)
        ended = ended[arrivals.delays, arrivals.curves]

        exposure = count * ended.mean(axis=0)[case]
        by_list = shrunken_ratios(
            np.arange(lists),
            np.bincount(cells % lists, arrivals.prompted.mean(axis=0), lists),
            np.bincount(listed, exposure * repeat[again], lists),
            _LIST_SD**-2,
        )[0]
        exposure *= by_list[listed]
        if stage == "enrolled" and not flow.linked:
            found = flow.enrolled_strata[flow.since_first_letter]
        noise = np.ones((DRAWS, size))
        for labels in (flow.groups, flow.sites):
            expected = np.bincount(stratum, exposure * factor[stratum] * repeat[again], size)
            effect, shapes = shrunken_ratios(
                labels, np.bincount(found, minlength=size), expected, *SPREADS
            )
            factor *= effect[labels]
            noise *= random.gamma(shapes, 1 / shapes, (DRAWS, len(shapes)))[:, labels]
        expected = np.bincount(again, exposure * factor[stratum] * repeat[again], 2)
        ratio = shrunken_ratios(
            np.arange(2), np.bincount(repeats, minlength=2), expected, _REPEAT_EVENTS
        )
        repeat[1] *= ratio[0][1]
        weights = count * repeat[again]
        exposed = ended @ cross_tab(case, cell, weights * factor[stratum], shape)
        rates, effects = _draw_rates(arrivals.prompted, exposed, cells, lists, prior, random)

        # The rates have a posterior of their own, so the factors' noise only shares them out.
        share = np.bincount(stratum, exposure * repeat[again], size) * factor + TINY
        factors = factor * noise / np.average(noise, 1, share)[:, None]
        mailed = cross_tab(stratum, listed, weights, unmailed.shape)
        self.so_far, to_come = (
            factors * (rates @ (mix / mix.sum(axis=1, keepdims=True)).T)
            for mix in (mailed + 1e-6 * unmailed + TINY**2, unmailed + 1e-6 * mailed + TINY**2)
        )
        self.step = Step(stage, to_come, delay_grid()[arrivals.delays])
        self.repeat, self.mailed = float(repeat[1]), mailed.sum(axis=1)
        self.curves, self.unprompted = arrivals.curves, arrivals.unprompted
        self.curve_shares = np.bincount(self.curves, minlength=len(record.weights)) / DRAWS
        squares = (effects[:, np.unique(cells // lists)] ** 2).mean(axis=0)
        self.variation = float(np.sqrt((4 * _COHORT_SD**2 + squares.sum()) / (4 + len(squares))))
        self.measured = bool(traced.any() or events.any() or exposure.sum() * prior >= 3)
        out = np.abs(ages) < LONGEST_DELAY
        by_cell = rates[:, cells % lists] * np.exp(effects[:, cells // lists])
        weights = weights[out] * factors[:, stratum[out]] * by_cell[:, cell[out]]
        left = (1 - ended)[:, case[out]]
        self.queue = Queue(stratum[out], ages[out], weights, left, arrivals.delays[None])
        self.due = np.bincount(stratum[out], (weights * left).mean(axis=0), size).astype(float)


def _draw_rates(
    events: Array,
    exposure: Array,
    cells: np.ndarray,
    lists: int,
    guess: float,
    random: np.random.Generator,
) -> tuple[Array, Array]:
    """Draw each list's rate (DRAWS, lists), and each cohort's effect on its log (DRAWS, cohorts).

        events ~ Poisson(exposure × exp(a + l_list + c_cohort))

    a and l are normal, with medians of the guess and 0.75, and l is 0 in the first list. c has
    Student's t with 4 degrees of freedom, so that one bad season says little of the next. Gibbs
    sampling alternates c's precisions with a Laplace approximation of the rest.
    """
    design = np.hstack([np.eye(lists)[cells % lists], np.eye(_OWN_RATES)[cells // lists]])
    design[:, 0] = 1
    sds = np.repeat([_GUESS_SD, _LIST_SD, _COHORT_SD], [1, lists - 1, _OWN_RATES])
    center, precision = np.zeros(len(sds)), np.tile(sds**-2, (DRAWS, 1))
    center[:lists] = np.log([guess, *[_LATER_LIST] * (lists - 1)])
    mode = np.tile(center, (DRAWS, 1))
    mode[:, 0] = np.log((PRIOR_EVENTS + events.sum(1)) / (PRIOR_EVENTS / guess + exposure.sum(1)))
    for _ in range(8):
        expected = exposure * np.exp(mode @ design.T)
        information = design.T * expected[:, None] @ design + precision[:, None] * np.eye(len(sds))
        score = (events - expected) @ design - precision * (mode - center)
        noise = random.normal(size=expected.shape) * np.sqrt(expected) @ design
        noise += random.normal(size=mode.shape) * np.sqrt(precision)
        step, error = np.linalg.solve(information, np.stack([score, noise], 2)).transpose(2, 0, 1)
        mode += step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True))
        drawn = mode + error
        precision[:, lists:] = random.gamma(2.5, 2 / (2 * _COHORT_SD**2 + drawn[:, lists:] ** 2))
    return np.exp(drawn[:, :1] + drawn[:, :lists] * (np.arange(lists) > 0)), drawn[:, lists:]

"""The random choice of candidates and of their plans, with the probability of each."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from monitor.outreach.channel_mix import message_shares
from monitor.outreach.channels import Channels
from monitor.outreach.eligibility import plans_had

# From a candidate's attributes, and whether the letter is a repeat, to each plan's share.
Shares = Callable[[dict[str, str], bool], np.ndarray]
# The weight of a channel that is used only when no other carries the household's message.
_LAST_RESORT = 1e-12


def choose(
    people: pd.DataFrame, strata: np.ndarray, counts: np.ndarray, random: np.random.Generator
) -> pd.DataFrame:
    """A simple random sample of `counts[s]` from each stratum s."""
    sizes = np.bincount(strata, minlength=len(counts))
    order = np.lexsort((random.random(len(strata)), strata))
    ranks = np.arange(len(order)) - (np.cumsum(sizes) - sizes)[strata[order]]
    chosen = np.sort(order[ranks < counts[strata[order]]])
    chance = counts[strata[chosen]] / sizes[strata[chosen]]
    return people.iloc[chosen].assign(selection_probability=chance)


def assign_plans(
    chosen: pd.DataFrame,
    by: pd.DataFrame,
    shares: Shares,
    channels: Channels,
    channel_shares: np.ndarray,
    random: np.random.Generator,
) -> pd.DataFrame:
    """One message for each household, and for each person a channel that they can receive.

    The first of each household draws a plan, by systematic sampling in random order. That gives
    every household exactly the shares as its chances, and each plan its share of households to
    within one. Housemates then draw a channel for that message, and are left out if there is none.
    `by` has the attributes that `shares` reads, on the same index, and `channel_shares` a row for
    each person's `cell`.
    """
    mixes, mix = np.unique(channel_shares, axis=0, return_inverse=True)
    chosen = chosen.assign(mix=mix.ravel()[chosen["cell"]], repeat=chosen["contact"] > 1)

    def open_to(repeat: bool, had: str, reach: int, mix: int) -> np.ndarray:
        allowed = channels.fitting(plans_had(had), repeat) & channels.receivable(reach)
        return np.asarray(allowed * (mixes[mix][channels.channel] + _LAST_RESORT))

    heads, keys, drawn = chosen.drop_duplicates("household"), ["repeat", "had", "reach", "mix"], []
    groups = heads.groupby([*(heads[key] for key in keys), *(by.loc[heads.index, n] for n in by)])
    for (repeat, had, reach, own, *labels), alike in groups:
        weights = open_to(repeat, had, reach, own)
        if repeat or not had:
            wanted = shares(dict(zip(by, labels, strict=True)), repeat)
            weights = weights * message_shares(channels, wanted)
        drawn.append(_draw(alike, weights, channels, random))
    mates = chosen.drop(heads.index).join(
        pd.concat(drawn).set_index("household")[["message", "message_probability"]], on="household"
    )
    for (*kind, message), alike in mates.groupby([*keys, "message"]):
        if (weights := open_to(*kind) * (channels.message == message)).any():
            theirs = _draw(alike, weights, channels, random)
            theirs["plan_probability"] *= alike["message_probability"]
            drawn.append(theirs)
    return pd.concat(drawn).sort_index()


def _draw(
    people: pd.DataFrame, weights: np.ndarray, channels: Channels, random: np.random.Generator
) -> pd.DataFrame:
    chances, possible = weights / weights.sum(), np.flatnonzero(weights)
    places = np.zeros(len(people), int)
    if len(possible) > 1:
        points = (random.permutation(len(people)) + random.random()) / len(people)
        places = np.searchsorted(chances[possible].cumsum()[:-1], points, side="right")
    plan = possible[places]
    return people.assign(
        plan=np.array(channels.plans.names)[plan],
        plan_probability=chances[plan],
        message=channels.message[plan],
        message_probability=np.bincount(channels.message, chances)[channels.message[plan]],
    )

"""Simulated trials with caps, enrolled one person at a time. Nothing here uses the product."""

import numpy as np
import pandas as pd

RATES = {"Osaka": 0.5, "Kyoto": 0.3, "Leeds": 0.7, "York": 0.5}
REGIONS = {"Osaka": "Japan", "Kyoto": "Japan", "Leeds": "UK", "York": "UK"}


def callers(random, since, until, scale=1):
    """Everyone who would enroll: a Poisson process, with 40% treated before and 50% women."""
    size = random.poisson(scale * sum(RATES.values()) * (until - since))
    sites = random.choice(list(RATES), size, p=np.divide([*RATES.values()], sum(RATES.values())))
    return [
        {"day": day, "site": site, "region": REGIONS[site], "prior": prior, "sex": sex}
        for day, site, prior, sex in zip(
            np.sort(random.uniform(since, until, size)).astype(int).tolist(),
            sites.tolist(),
            np.where(random.random(size) < 0.4, "Yes", "No").tolist(),
            np.where(random.random(size) < 0.5, "Female", "Male").tolist(),
            strict=True,
        )
    ]


def enroll(people, caps, counts=None):
    """Admit each unless a cap of theirs is full. Return them, the counts and when each filled."""
    counts, admitted, filled = dict(counts or dict.fromkeys(caps, 0)), [], {}
    for person in people:
        own = [name for name, (column, value, _) in caps.items() if person[column] == value]
        if all(counts[name] < caps[name][2] for name in own):
            admitted.append(person)
            for name in own:
                counts[name] += 1
                if counts[name] == caps[name][2]:
                    filled[name] = person["day"]
    return admitted, counts, filled


def as_records(people, start):
    table = pd.DataFrame(people).drop(columns="region")
    days = table.pop("day").to_numpy().astype("timedelta64[D]")
    return table.assign(enrolled_on=np.datetime64(start, "s") + days)

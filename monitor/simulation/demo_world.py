"""The demo's simulated people, who answer some letters more than others."""

from datetime import date

import numpy as np
import pandas as pd

FEATURES = {
    "envelope": ["plain", "color"],
    "signer": ["insurer", "doctor"],
    "length": ["long", "short"],
    "appeal": ["science", "health"],
    "picture": ["text", "photo"],
    "reply": ["phone", "card"],
    "gift": ["none", "pen"],
    "type": ["regular", "large"],
}
_EFFECTS = {"color": 0.15, "doctor": 0.35, "short": 0.2, "card": 0.25, "pen": -0.1}
_SITES = {"North": 0.3, "South": 0.25, "East": 0.2, "West": 0.15, "Central": 0.1}
# Shares are fitted to Qi, Das and Bennett's SPRINT tables. The appetites are made up.
_CELLS = pd.DataFrame(
    [
        ("Hispanic", "Female", 0.0688, 0.55),
        ("Hispanic", "Male", 0.0389, 0.9),
        ("NH Asian", "Female", 0.0392, 0.5),
        ("NH Asian", "Male", 0.0149, 0.8),
        ("NH Black", "Female", 0.0626, 1.1),
        ("NH Black", "Male", 0.0359, 1.6),
        ("NH White", "Female", 0.4233, 0.6),
        ("NH White", "Male", 0.2787, 2.3),
        ("Other", "Female", 0.0216, 0.7),
        ("Other", "Male", 0.0161, 1.0),
    ],
    columns=["race_ethnicity", "sex", "share", "appetite"],
)
_VISITS = ["screened_on", "eligible_on", "enrolled_on"]
POPULATION = _CELLS.drop(columns="appetite")
_CANDIDATES, _BASE_RATE = 240_000, 0.025
# Of those who reply, the shares who come for screening and who enroll.
_SCREENED, _CONVERSION = 0.7, 0.24


class DemoWorld:
    def __init__(self, seed: int = 0) -> None:
        self._random = np.random.default_rng(seed)
        people = _CELLS.sample(
            _CANDIDATES, replace=True, weights="share", random_state=self._random
        )
        people["site"] = self._random.choice(list(_SITES), _CANDIDATES, p=list(_SITES.values()))
        people.index = pd.Index([f"C{n:06}" for n in range(_CANDIDATES)], name="candidate_id")
        self._people = people
        self.candidates = people[["site", "race_ethnicity", "sex"]].reset_index()
        self._letters: list[pd.DataFrame] = []

    def post(self, mailing: pd.DataFrame, on: date) -> None:
        letters = mailing.drop(columns="site").join(self._people, on="candidate_id")
        lift = sum(letters[name].map(_EFFECTS).fillna(0) for name in FEATURES)
        rate = _BASE_RATE * letters["appetite"] * np.exp(lift)
        draw, size = self._random.random(len(letters)), len(letters)
        letters["mailed_on"] = pd.Timestamp(on)
        replied = letters["mailed_on"] + self._days(mean=12, size=size)
        letters["responded_on"] = replied.where(draw < rate)
        visit = replied + self._days(mean=21, size=size)
        passes = draw < rate * _CONVERSION
        letters["screened_on"] = visit.where(draw < rate * _SCREENED)
        letters["eligible_on"] = visit.where(passes)
        letters["enrolled_on"] = (visit + self._days(mean=14, size=size)).where(passes)
        letters["participant_id"] = letters["candidate_id"].str.replace("C", "P")
        self._letters.append(letters)

    def tables(self, as_of: date) -> dict[str, pd.DataFrame]:
        """The team's records as they stand on a day. Each table begins with its rows' date."""
        columns = {
            "letters": ["mailed_on", "candidate_id", "plan", "cohort"],
            "responses": ["responded_on", "reply_code"],
            "screening": ["responded_on", *_VISITS, "participant_id", *self.candidates],
        }
        if not self._letters:
            return {name: pd.DataFrame(columns=names) for name, names in columns.items()}
        letters = pd.concat(self._letters, ignore_index=True)
        for name in ("mailed_on", "responded_on", *_VISITS):
            known = letters.loc[letters[name] <= pd.Timestamp(as_of), name]
            letters[name] = pd.Series(known.to_numpy("datetime64[D]").astype(str), known.index)
        return {name: letters[names].dropna(subset=names[0]) for name, names in columns.items()}

    def _days(self, mean: float, size: int) -> pd.TimedeltaIndex:
        return pd.to_timedelta(np.ceil(self._random.gamma(3, mean / 3, size)), unit="D")

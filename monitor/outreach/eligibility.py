"""Who may be written to, and why not. Drafts, overrides and releases all ask here."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import compress

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from monitor.allocation.plans import Plans
from monitor.base.files import without_guard
from monitor.base.text_columns import among, labels_at, places_in
from monitor.config.caps import Cap
from monitor.config.mailing import MailingSettings
from monitor.facts.person_ids import alike, id_keys
from monitor.facts.records import Snapshot, has_news
from monitor.facts.site_calendar import SiteCalendar
from monitor.outreach.caps import candidates_under
from monitor.outreach.channels import Channels
from monitor.outreach.ledger import Postings
from monitor.outreach.mentions import Mentions

WAITING = "written to recently"
_WRITTEN = "written to already"
_END = "\x1f"


@dataclass(frozen=True, repr=False)
class Pool:
    """`people` has, row for row, each candidate's candidate_id, site and six more columns.

    `barred` is the reason against a letter, or "". `contact` numbers the person's next letter.
    `household` is a number. `had` holds the household's plans so far, for `plans_had` to
    read. `reach` is as in `Channels`. `silenced` is `barred` less the reasons that only stand
    against a further letter, and not against a reminder. `offered` names the open plans.
    """

    people: pd.DataFrame
    offered: list[str]
    channels: Channels

    def objections(self, rows: pd.DataFrame) -> pd.Series:
        """The reason against each of a list's letters (candidate_id, plan, contact), or ""."""
        places = places_in(rows["candidate_id"], self.people["candidate_id"])
        people = self.people[["barred", "contact", "household", "had", "reach"]].reindex(places)
        people.index = rows.index
        reason = people["barred"].astype("str").fillna("not on the list of candidates")
        plan = pd.Index(self.channels.plans.names).get_indexer(rows["plan"])
        clash, histories = np.zeros(len(rows), bool), [people["had"], rows["contact"] > 1]
        for (had, repeat), these in rows.groupby(histories).indices.items():
            clash[these] = ~self.channels.fitting(plans_had(had), repeat)[plan[these]]
        for text, applies in (
            (_WRITTEN, people["contact"] != rows["contact"]),
            ("not an open plan", ~rows["plan"].isin(self.offered)),
            ("listed twice", rows["candidate_id"].duplicated()),
            ("cannot receive that channel", ~self.channels.reaches(people["reach"], rows["plan"])),
            ("the plan is wrong for the household", clash),
        ):
            reason = reason.mask(reason.eq("") & applies, text)
        message = pd.Series(self.channels.message[plan], rows.index)
        first = message.where(reason.eq("")).groupby(people["household"]).transform("first")
        return reason.mask(reason.eq("") & message.ne(first), "a second plan in one household")


def plans_had(had: str) -> list[str]:
    """Oldest first."""
    return had.split(_END)[:-1]


def build_pool(
    snapshot: Snapshot,
    postings: Postings,
    plans: Plans,
    settings: MailingSettings,
    on: date,
    closed: Sequence[Cap] = (),
) -> Pool:
    """Nobody in the group of a `closed` cap is written to."""
    people, ledger = snapshot.candidates.reset_index(drop=True), postings.ledger
    ids, size, held = people["candidate_id"], len(people), postings.held

    keys = id_keys(ids)

    def named(*columns: pd.Series) -> np.ndarray:
        return among(keys, id_keys(pd.concat(columns)))

    channels = Channels.of(plans, settings)
    reach = channels.reach(people)
    homes = pd.factorize(people["household_id"].mask(people["household_id"].eq("")))[0]
    household = np.where(homes >= 0, size + homes, np.arange(size))
    columns = ["candidate_id", "mailed_on"]
    letters = pd.concat([ledger[columns], held[columns]], ignore_index=True)
    letters["plan"] = union_categoricals([ledger["plan"], held["plan"].astype("category")])
    letters["person"] = places_in(letters["candidate_id"], ids)
    ever = snapshot.ever_mailed
    recent = pd.Timestamp(on) - pd.Timedelta(days=settings.repeat_after_days)
    unplaced = letters["candidate_id"][letters["person"] < 0]
    letters = letters.drop(columns="candidate_id")[letters["person"] >= 0]
    letters = letters.sort_values("mailed_on", kind="stable")
    letters["household"] = household[letters["person"]]
    contacts = np.bincount(letters["person"], minlength=size)
    lately = np.bincount(letters["person"][letters["mailed_on"] > recent], minlength=size) > 0
    seen = snapshot.people[has_news(snapshot.people)]
    codes = ledger["responded_on"].notna()
    quoted = among(held["reply_code"], snapshot.responses["reply_code"])
    reasons = {
        "do not contact": opted_out(ids, snapshot.do_not_contact["candidate_id"]),
        "deceased": named(snapshot.ever_deceased),
        # Without a link to the list, a participant's own ID is the only way to know them.
        "enrolled or in screening": named(
            seen["candidate_id"].mask(seen["candidate_id"].eq(""), seen["participant_id"])
        ),
        "responded": named(
            snapshot.responses["candidate_id"],
            ledger.loc[codes, "candidate_id"],
            held.loc[quoted, "candidate_id"],
        ),
        _WRITTEN: (contacts >= settings.max_contacts)
        | named(postings.vanished, held["candidate_id"], unplaced),
        "undeliverable address": _undeliverable(postings, channels, ids, household),
        "site not open": people["site"].isin(_sites_not_open(snapshot, on)).to_numpy(),
        "in a group that is full": candidates_under(closed, snapshot),
        WAITING: lately | named(ever["candidate_id"][ever["mailed_on"] > recent]),
    }
    had, offered = _had(letters, household), list(compress(plans.names, plans.open))
    silenced = _first({k: v for k, v in reasons.items() if k not in (_WRITTEN, WAITING)})
    kinds = pd.DataFrame({"repeat": contacts > 0, "had": had, "reach": reach})
    grouped = kinds.groupby(list(kinds))
    unreachable, stuck = np.zeros((2, grouped.ngroups), bool)
    for kind, (repeat, earlier, own) in enumerate(grouped.size().index):
        receivable = channels.receivable(own)
        unreachable[kind] = not receivable.any()
        stuck[kind] = not (receivable & channels.fitting(plans_had(earlier), repeat)).any()
    kind_of = grouped.ngroup()
    reasons["can receive no open channel"] = unreachable[kind_of]
    reasons["no plan is left for the household"] = stuck[kind_of]
    # First letters and repeats take different plans, so a household gets one kind at a time.
    unwritten = household[~np.any(list(reasons.values()), axis=0) & (contacts == 0)]
    reasons[WAITING] |= (contacts > 0) & np.isin(household, unwritten)
    people = people[["candidate_id", "site"]].assign(
        barred=_first(reasons),
        contact=contacts + 1,
        household=household,
        had=had,
        reach=reach,
        silenced=silenced,
    )
    return Pool(people, offered, channels)


def _first(reasons: dict[str, np.ndarray]) -> pd.Categorical:
    """The first reason that applies to each person, or ""."""
    places = np.select(list(reasons.values()), range(len(reasons)), -1)
    return labels_at(pd.Series(list(reasons)), places)


def _undeliverable(
    postings: Postings, channels: Channels, ids: pd.Series, household: np.ndarray
) -> np.ndarray:
    """A return bars the household, unless its channel is one that each person has or lacks."""
    sent = [frame[frame["undelivered"]] for frame in (postings.ledger, postings.reminders)]
    returned = pd.concat([frame[["candidate_id", "plan"]].astype("str") for frame in sent])
    shared = returned["candidate_id"][~returned["plan"].isin(channels.personal)]
    homes = household[among(ids, shared)]
    return np.asarray(among(ids, returned["candidate_id"]) | np.isin(household, homes))


def opted_out(ids: pd.Series, opt_outs: pd.Series) -> np.ndarray:
    """An opt-out that matches nobody exactly holds for everyone whom it could mean."""
    found = among(ids, without_guard(opt_outs))
    if len(strays := Mentions(ids[found]).strays(opt_outs)):
        meant = set().union(*Mentions(ids).could_mean(strays).values())
        found |= among(ids, pd.Series(sorted(meant), dtype="str"))
    return np.asarray(found | alike(ids, opt_outs))


def _had(letters: pd.DataFrame, household: np.ndarray) -> pd.Categorical:
    turns = letters.loc[letters["plan"].ne(""), ["household", "plan"]].drop_duplicates(keep="last")
    names = list(turns["plan"].cat.categories)
    # Each household's place in `histories`, which gains those that each turn makes.
    histories, places = [""], np.zeros(household.max(initial=0) + 1, "int64")
    for _, turn in turns.groupby(turns.groupby("household").cumcount()):
        homes = turn["household"].to_numpy()
        new, pairs = pd.factorize(places[homes] * len(names) + turn["plan"].cat.codes.to_numpy())
        places[homes] = len(histories) + new
        histories += [histories[n // len(names)] + names[n % len(names)] + _END for n in pairs]
    return labels_at(pd.Series(histories), places[household])


def _sites_not_open(snapshot: Snapshot, on: date) -> list[str]:
    """Letters may go out before the trial's start, so a site with no opening date is open."""
    calendar = SiteCalendar.of(snapshot.sites["site"], snapshot.sites, snapshot.enrollments, on)
    return list(compress(calendar.names, (status != "open" for status in calendar.statuses(on))))

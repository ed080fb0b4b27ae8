"""Letters go by the cheapest channel that will do, and only to those who can receive it."""

from datetime import timedelta
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats.contingency import relative_risk

from monitor.actions.hand_out import download_list
from monitor.allocation.plans import Plans
from monitor.allocation.results import Allocation, PlanShare
from monitor.base.errors import InputError
from monitor.config.allocation import AllocationSettings
from monitor.config.mailing import MailingSettings
from monitor.outreach.budget import Budget
from monitor.outreach.channel_contrast import rate_ratio
from monitor.outreach.channel_mix import mix_channels
from monitor.outreach.channels import Channels
from monitor.trial.folder import open_trial
from tests.support.folder import START
from tests.support.mailing import MailTrial

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_rounds")]

CHANNELS = {
    "post": {"cost": 1.0},
    "portal": {"cost": 0.02, "requires": "has_portal"},
    "email": {"cost": 0.01, "requires": "has_email"},
}
FEATURES = {"channel": list(CHANNELS), "signer": ["doctor", "insurer"]}


@pytest.fixture
def trial(tmp_path, cli, no_charts):
    trial = MailTrial(tmp_path / "trial", cli, candidates=3000)
    trial.columns["candidates"] += ["has_portal", "has_email"]
    for n, row in enumerate(trial.rows["candidates"]):
        row["household_id"] = f"H{n // 2}"
        row["has_portal"], row["has_email"] = (
            ["Yes", "no", "", "Yes", "Yes"][n % 5],
            int(n % 3 > 0),
        )
    trial.config["allocation"] |= {"features": FEATURES, "policy": "thompson"}
    trial.config["mailing"]["channels"] = CHANNELS
    return trial


def reachable(trial, letters):
    people = trial.people(letters["candidate_id"])
    has = {"post": True, "portal": people["has_portal"] == "Yes", "email": people["has_email"] == 1}
    return np.any([letters["channel"].eq(name) & can for name, can in has.items()], axis=0)


@pytest.mark.parametrize("policy", ["thompson", "uniform", "paper"])
def test_nobody_gets_a_channel_they_lack_and_housemates_share_only_the_message(trial, policy):
    trial.config["allocation"]["policy"] = policy
    released = trial.release(trial.draft(0), 0)
    letters = trial.read(released)
    assert reachable(trial, letters).all() and set(letters["channel"]) == set(CHANNELS)
    people = trial.people(letters["candidate_id"])
    assert letters[["site", "household_id"]].equals(people[["site", "household_id"]])
    homes = letters.groupby("household_id")
    assert homes["signer"].nunique().max() == 1 < homes["channel"].nunique().max()
    for name, own in letters.groupby("channel"):
        part = trial.read({"file": f"mailings/by-channel/cohort-01-list-1-{name}.csv"})
        assert part.equals(own.reset_index(drop=True))


def test_a_list_with_channels_is_handed_out_only_in_parts_and_tells_its_day(trial):
    released = trial.release(trial.draft(0), 3)
    parts, folder = released["channel_files"], trial.path / "mailings"
    assert (len(parts), released["posting_on"]) == (3, "2024-01-04")
    for each in (folder, folder / "by-channel"):
        assert sum(len(pd.read_csv(path)) for path in each.glob("*.csv")) == released["letters"]
    said = trial.run("mailing").out
    assert all(part in said for part in parts) and released["file"] not in said
    assert "Day of posting: 2024-01-04" in said
    with pytest.raises(InputError, match="goes out by channel"):
        download_list(open_trial(trial.path), 1, "Ada")
    # A part is searched for opt-outs where an earlier release put it, too.
    kept, moved = trial.path / parts[0], trial.path / parts[1]
    moved = moved.rename(folder / moved.name)
    gone = {path: pd.read_csv(path)["candidate_id"][0] for path in (kept, moved)}
    trial.rows["do_not_contact"] = [{"candidate_id": id} for id in gone.values()]
    trial.save()
    name, content = download_list(open_trial(trial.path), 1, "Ada", kept.name)
    assert (name, content) == (kept.name, kept.read_bytes())
    assert not any(id in path.read_text() for path, id in gone.items())


def test_a_release_and_an_override_check_the_channel_again(trial):
    draft = trial.draft(0)
    trial.write("own.csv", "candidate_id,plan\nC00001,portal+doctor\n")
    own = ["--file", trial.path / "own.csv", "--by", "Ada", "--reason", "Mine"]
    refused = trial.mailing("override", draft["id"], *own)
    assert refused.status == 2 and "cannot receive that channel" in refused.err
    gone = trial.read(draft).query("channel == 'portal'")["candidate_id"].iloc[0]
    trial.rows["candidates"][int(gone[1:])]["has_portal"] = "no"
    released = trial.release(draft, 0)
    assert released["steps"][-1]["withheld"] == {"cannot receive that channel": 1}
    assert gone not in set(trial.read(released)["candidate_id"])


def test_money_limits_the_draft_and_the_release_and_is_reported(trial):
    trial.config["allocation"]["policy"] = "uniform"
    # The only cohort may use all of the money, and needs over twenty times as much.
    trial.config["allocation"]["cohorts"] = 1
    trial.config["mailing"]["budget"] = 40
    draft = trial.draft(0)
    cost = trial.read(draft)["channel"].map(lambda name: CHANNELS[name]["cost"]).sum()
    assert 36 < cost <= 40
    trial.mailing("approve", draft["id"], "--by", "Ada")
    trial.config["mailing"]["budget"] = 5
    refused = trial.mailing("release", draft["id"], "--by", "Ada", "--as-of", START)
    assert refused.status == 2 and "raise budget" in refused.err
    trial.config["mailing"]["budget"] = 40
    trial.join(trial.read(trial.release(draft, 0))["candidate_id"][:4], 10)
    spending = trial.round(START + timedelta(20))["mailing"]["spending"]
    figures = [spending[name] for name in ("spent", "left", "cost_per_participant")]
    assert figures == pytest.approx([cost, 40 - cost, cost / 4], abs=0.01)
    assert sum(channel["spent"] for channel in spending["channels"]) == pytest.approx(cost)


@pytest.mark.parametrize(
    ("channels", "cause"),
    [
        (CHANNELS | {"fax": {"cost": 1}}, "fax is not a level"),
        ({"post": {"cost": 1}}, "portal has no table"),
        (CHANNELS | {"post": {}}, "no cost"),
        (CHANNELS | {"email": {"cost": 0, "requires": "has_mail"}}, "does not have"),
        (CHANNELS | {"email": {"cost": 0, "requires": "sex"}}, "a yes or a no"),
    ],
)
def test_channels_that_are_set_up_wrongly_are_refused(trial, channels, cause):
    trial.config["mailing"]["channels"] = channels
    for refused in (trial.run("check"), trial.run("round", "--direct", "--as-of", START)):
        assert refused.status == 2 and cause in refused.err


def test_channels_are_compared_among_those_who_could_get_either(trial):
    """Holders are five times as keen, and the portal loses half of them."""
    trial.config["allocation"]["features"] = {"channel": ["post", "portal"]}
    trial.config["mailing"]["channels"] = {name: CHANNELS[name] for name in ("post", "portal")}
    people = pd.DataFrame(trial.rows["candidates"])
    holds = people["has_portal"].eq("Yes")
    arms = [("post", people[~holds], 25), ("post", people[holds][:200], 5)]
    for plan, arm, one_in in [*arms, ("portal", people[holds][200:], 10)]:
        trial.post(arm.assign(plan=plan), 0)
        replied = arm[["candidate_id"]][::one_in].assign(responded_on=START + timedelta(9))
        trial.rows["responses"] += replied.to_dict("records")
    trial.rows["enrollments"].append({"participant_id": "P1", "enrolled_on": START + timedelta(9)})
    result = trial.round(START + timedelta(20))
    post, portal = result["allocation"]["plans"]
    assert portal["shrunken_rate"] > post["shrunken_rate"]
    assert "portal drew 0.50 times the replies of post" in result["allocation"]["summary"][-1]
    # The one participant has no candidate_id, so nobody knows what each channel has brought.
    assert [c["enrolled"] for c in result["mailing"]["spending"]["channels"]] == [None, None]


def test_the_ratio_in_one_stratum_is_the_usual_relative_risk():
    usual = relative_risk(30, 400, 12, 90)
    # A stratum that had one channel only says nothing.
    ours = rate_ratio(np.array([[30, 0], [12, 50]]), np.array([[400, 0], [90, 100]]))
    assert ours == pytest.approx([usual.relative_risk, *usual.confidence_interval(0.9)])
    assert rate_ratio(np.array([[30], [4]]), np.array([[400], [90]])) is None


def test_short_money_goes_to_the_cheapest_reminders(trial):
    first = pd.DataFrame(trial.rows["candidates"]).query("has_portal == 'Yes'")[:60]
    trial.post(first[:20].assign(plan="post+doctor"), 0)
    trial.post(first[20:].assign(plan="portal+doctor"), 1)
    trial.config["mailing"] |= {"remind_after_days": 21, "budget": 20.8 + 1.9}
    draft = trial.round(START + timedelta(25))["mailing"]["reminder_draft"]
    assert trial.read(draft)["channel"].value_counts().to_dict() == {"portal": 40, "post": 1}


@pytest.mark.parametrize("wanted", [2, 5, 7, 9])
def test_the_mix_costs_no_more_than_the_best_found_by_brute_force(wanted):
    plans = Plans.of(AllocationSettings(letters=100, features={"channel": list(CHANNELS)}))
    worth, price, reach = [1, 0.8, 0.4], [1, 0.02, 0.01], np.array([1, 1, 3, 3, 3, 5, 5, 5, 7, 7])
    counts = {"features": {}, "sent": 9, "responded": 1, "letters": 0, "pruned": False}
    shares = [
        PlanShare(plan=name, predicted_rate=None, shrunken_rate=y, share=y == 1, **counts)
        for name, y in zip(plans.names, worth, strict=True)
    ]
    allocation = Allocation(policy="thompson", cohort=2, letters=0, stop="small_gain", plans=shares)
    channels = Channels.of(plans, MailingSettings(channels=CHANNELS))
    budget = Budget(100, 0, costs=dict(zip(plans.names, price, strict=True)))
    mix = mix_channels(channels, allocation, budget, reach, 0 * reach, np.array([wanted / 1.05]))
    choices = [[(0, 0), *((worth[c], price[c]) for c in range(3) if r >> c & 1)] for r in reach]
    ways = pd.DataFrame(np.array(list(product(*choices))).sum(axis=1), columns=["worth", "cost"])
    least = ways["cost"][ways["worth"] >= wanted - 1e-9].min()
    assert mix.letters @ mix.worth == pytest.approx(wanted, abs=1e-4)
    # Only the last person may be split between two channels.
    assert least - 1 < mix.letters @ mix.price <= least + 1e-4

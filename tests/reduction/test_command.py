from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import enrollwatch
from monitor.reduction.criterion import log_rho_of

METHODS = ["swap", "random", "genetic", "pairwise"]
SMALL = [5.1, 6.3, 4.8, 7.2, 5.9, 6.6, 5.4, 6.1, 4.2, 5.0, 5.6, 3.9, 4.7, 5.3, 4.4, 4.9]


@pytest.fixture
def small():
    ids = [f"{i:03}" for i in range(16)]
    return pd.DataFrame({"participant_id": ids, "arm": ["T"] * 8 + ["C"] * 8, "outcome": SMALL})


@pytest.fixture
def large():
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "participant_id": [f"P{i:03}" for i in range(300)],
            "arm": ["T", "T", "C"] * 100,
            "outcome": rng.normal(20, 3, 300),
            "site": rng.choice(list("ABCDEFGH"), 300),
            "sex": rng.choice(["Female", "Male"], 300),
            "race": rng.choice(["Asian", "Black", "White"], 300, p=[0.05, 0.15, 0.8]),
        }
    )


@pytest.fixture
def run(cli, tmp_path):
    def reduce(frame, remove, *more):
        file = tmp_path / "outcomes.csv"
        frame.to_csv(file, index=False)
        return cli("reduce", file, "--remove", remove, "--treatment", "T", "--json", *more)

    return reduce


def without(frame, ids):
    return frame[~frame.participant_id.isin(ids)]


def log_rho(frame):
    return log_rho_of(*(frame.outcome[frame.arm == arm].to_numpy() for arm in "TC"))


def test_reference_values_come_through_the_command(run, small):
    result = run(small, 2, "--keep", ",".join(small.participant_id[1:-1])).json
    assert result["removed"] == ["000", "015"]
    figures = [result[key] for key in ("rho_before", "rho_after", "loss")]
    assert figures == pytest.approx([0.82228212, 0.83320218, 0.01319277], abs=5e-9)
    assert "little better than a random" in result["warnings"][0]


@pytest.mark.parametrize(("remove", "free"), [(3, False), (4, False), (4, True)])
def test_the_default_agrees_with_exhaustive_search(run, small, remove, free):
    outcome, before = np.array(SMALL), log_rho(small)
    losses = {}
    for gone in combinations(range(16), remove):
        treated = sum(i < 8 for i in gone)
        if free or abs(treated - remove / 2) < 1:
            losses[gone] = abs(
                log_rho_of(*np.split(np.delete(outcome, gone), [8 - treated])) - before
            )
    result = run(small, remove, *["--free-arms"] * free).json
    assert tuple(map(int, result["removed"])) == min(losses, key=losses.get)
    assert result["hypotheses"] == len(losses)
    assert result["random_loss"]["median"] == pytest.approx(np.median([*losses.values()]), rel=0.2)


def test_every_method_scores_all_lists_when_its_budget_covers_them(run, small):
    assert len({tuple(run(small, 2, "--method", m).json["removed"]) for m in METHODS}) == 1


@pytest.mark.parametrize("method", METHODS)
def test_limits_hold_and_the_figures_describe_the_list(run, large, method, tmp_path):
    keep = large.participant_id[:30]
    keep[10:].to_csv(tmp_path / "keep.csv", index=False)
    limits = ["--keep", ",".join(keep[:10]), "--keep-file", tmp_path / "keep.csv"]
    result = run(large, 90, "--method", method, "--balance", "site,sex,race", *limits).json
    after = without(large, result["removed"])
    assert after.arm.value_counts().to_dict() == {"T": 140, "C": 70}
    assert set(keep) <= set(after.participant_id)
    for column in ("site", "sex", "race"):
        assert (after[column].value_counts() - 0.7 * large[column].value_counts()).abs().max() < 1
    assert result["loss"] == pytest.approx(abs(log_rho(after) - log_rho(large)), abs=1e-12)
    assert result["arms"][1]["after"]["sd"] == pytest.approx(after.outcome[after.arm == "C"].std())
    group = next(s for s in result["subgroups"] if s["group"] == {"sex": "Male", "race": "Black"})
    counts = [((f.sex == "Male") & (f.race == "Black")).sum() for f in (large, after)]
    assert [group["before"], group["after"]] == counts
    odds = counts[1] / (210 - counts[1]) / (counts[0] / (300 - counts[0]))
    assert group["score_change"] == pytest.approx(np.log(odds))


@pytest.mark.parametrize("method", METHODS)
def test_the_seed_decides_the_list_and_row_order_does_not(run, large, method):
    def removed(frame, seed):
        return run(frame, 31, "--method", method, "--hypotheses", 90, "--seed", seed).json[
            "removed"
        ]

    assert removed(large, 1) == removed(large[::-1], 1) != removed(large, 2)


def test_log_lower_is_better_and_units(run, small):
    plain = run(small, 4).json
    logged = run(small.assign(outcome=np.exp(SMALL)), 4, "--log").json
    shifted = run(small.assign(outcome=small.outcome + 1e8), 4).json
    tiny = run(small.assign(outcome=small.outcome * 1e-30), 4).json
    for same in (logged, shifted, tiny):
        assert same["removed"] == plain["removed"]
        assert same["rho_after"] == pytest.approx(plain["rho_after"], abs=1e-7)
    assert run(small, 4, "--lower-is-better").json["rho_before"] == pytest.approx(1 - 0.82228212)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gap", [-1e4, 1e4])
def test_arms_far_apart_give_finite_losses(run, large, method, gap):
    large.loc[large.arm == "T", "outcome"] += gap
    result = run(large, 30, "--method", method, "--hypotheses", 100).json
    assert result["rho_after"] == pytest.approx(float(gap > 0))
    assert 0 <= result["loss"] < result["random_loss"]["percentile_95"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("method", METHODS)
def test_no_arm_is_left_tiny_or_all_alike(run, small, method):
    small.loc[:6, "outcome"] = 5
    after = without(small, run(small, 8, "--method", method, "--free-arms").json["removed"])
    assert "007" in set(after.participant_id)
    assert after.arm.value_counts().min() >= 3


def test_successive_reductions_keep_the_first_ratio_and_release_nobody_twice(run, large, tmp_path):
    large["participant_id"] = "=" + large.participant_id
    gone, earlier = [], []
    for step in range(3):
        result = run(large, 31, "--out", tmp_path / str(step), *earlier).json
        assert result["rho_before"] == pytest.approx(np.exp(log_rho(without(large, gone))))
        gone += result["removed"]
        earlier += ["--released", tmp_path / str(step) / "release.csv"]
        large.loc[large.participant_id.isin(gone), "outcome"] = None
    assert without(large, gone).arm.value_counts().to_dict() == {"T": 138, "C": 69}


def test_the_list_is_blind_and_the_report_shows_text_as_text(run, large, tmp_path):
    large["site"] = large.site.replace("A", "<script>x</script>")
    result = run(large, 90, "--out", tmp_path / "closed").json
    listing = (tmp_path / "closed/release.csv").read_text()
    assert listing.split() == ["participant_id", *sorted(result["removed"])]
    page = (tmp_path / "closed/closed-report.html").read_text("utf-8")
    assert "<script>" not in page and "&lt;script&gt;" in page
    for figure in (f"{result['rho_after']:.6f}", f"{result['random_loss']['median']:.6f}"):
        assert figure in page
    assert "Pre-specify" in page and "type I error" in page
    again = run(large, 91, "--out", tmp_path / "closed")
    assert again.status == 2 and "another list" in again.err
    assert (tmp_path / "closed/release.csv").read_text() == listing


@pytest.mark.parametrize("option", ["--keep-file", "--released"])
@pytest.mark.parametrize(("rows", "message"), [("", "lists nobody"), ("000\n999\n", "row 3")])
def test_an_empty_list_or_an_unknown_id_is_refused(run, small, tmp_path, option, rows, message):
    (tmp_path / "list.csv").write_text(f"participant_id\n{rows}")
    outcome = run(small, 2, option, tmp_path / "list.csv")
    assert outcome.status == 2 and message in outcome.err


def test_the_pairwise_search_and_a_binary_outcome_carry_warnings(run, large):
    assert run(large, 30, "--balance", "site,sex,race").json["warnings"] == []
    binary = large.assign(outcome=(large.outcome > 20) * 1)
    warnings = " ".join(run(binary, 30, "--method", "pairwise").json["warnings"])
    assert "exaggerated" in warnings and "fewer than five values" in warnings


def test_nothing_is_written_in_a_trial_folder(run, small, tmp_path):
    (tmp_path / "trial.toml").touch()
    assert "trial folder" in run(small, 2, "--out", tmp_path / "reports/closed").err
    assert run(small, 2).json["files"] == []
    assert {path.name for path in tmp_path.iterdir()} == {"trial.toml", "outcomes.csv"}


def test_a_group_that_vanishes_is_flagged(run, small):
    small["race"] = ["Asian"] + ["White"] * 15
    result = run(small, 2, "--keep", ",".join(small.participant_id[1:-1])).json
    assert (result["subgroups"][0]["score_change"], result["subgroups"][0]["shrinks"]) == (
        None,
        True,
    )
    assert "--balance" in result["warnings"][-1]


def test_the_api_and_the_text_agree_with_the_json(run, cli, small, tmp_path):
    expected, file = run(small, 3).json, tmp_path / "outcomes.csv"
    assert enrollwatch.reduce(file, remove=3, treatment="t").removed == expected["removed"]
    text = cli("reduce", file, "--remove", 3, "--treatment", "T").out
    assert ", ".join(expected["removed"]) in text and "Caution" in text


@pytest.mark.parametrize(
    ("rows", "column", "value", "args", "message"),
    [
        ([3], "outcome", "", [2], "row 5, column outcome: the value is missing"),
        ([3], "outcome", "secret", [2], "row 5, column outcome: the value is not a number"),
        ([3], "outcome", "0", [2, "--log"], "row 5, column outcome: the value must be positive"),
        (range(8), "outcome", "0.1", [2], "arm T have zero variance"),
        ([3], "arm", "secret", [2], "row 5, column arm: the value is a third arm"),
        ([3], "arm", "", [2], "row 5, column arm: the value is missing"),
        (range(8), "arm", "C", [2], "needs two arms"),
        (range(8), "arm", "X", [2], "Give --treatment as C or X"),
        (range(6), "arm", "C", [2], "Arm T has too few"),
        (range(4), "arm", "C", [8], "too few in arm T"),
        ([3, 4], "participant_id", "secret", [2], "row 6, column participant_id"),
        ([], "arm", "", [11], "leaves too few"),
        ([], "arm", "", [0], "remove"),
        ([], "arm", "", [2, "--keep", "000,secret"], "Entry 2 of --keep"),
        ([], "arm", "", [8, "--keep", "000,001,002,003,004"], "all but 3 must stay"),
        ([], "arm", "", [2, "--balance", "site"], "no column site"),
    ],
)
def test_bad_input_is_named_and_no_record_is_quoted(run, small, rows, column, value, args, message):
    frame = small.astype(str)
    frame.loc[rows, column] = value
    outcome = run(frame, *args)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err and "secret" not in outcome.err

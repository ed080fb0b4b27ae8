import numpy as np
import pytest

THESIS = ("design", "accrual", "--target", 324, "--time", 550, "--rate", 0.591)


def by_model(outcome):
    return {model["model"]: model for model in outcome.json["models"]}


def test_the_thesis_figures_for_a_rate_of_0_591(cli):
    answers = by_model(cli(*THESIS, "--json"))
    poisson = answers["poisson"]
    assert poisson["funnel"][-1]["mean"] == pytest.approx(325.05)
    assert poisson["funnel"][-1]["quantiles"] == [290, 302, 313, 325, 337, 348, 361]
    assert poisson["probability"] == pytest.approx(0.5306028, abs=1e-7)
    assert poisson["rate_needed"] == pytest.approx(0.6314026, abs=1e-7)
    assert poisson["time_needed"] == pytest.approx(587.5997, abs=1e-4)
    assert answers["expectation"]["rate_needed"] == pytest.approx(324 / 550)


def test_the_rate_needed_survives_a_simulated_funnel(cli):
    losses = ("--eligible", 0.5, "--enrolled", 0.4, "--randomized", 0.95, "--analyzed", 0.9)
    question = ("design", "accrual", "--target", 100, "--time", 24, "--rate-cv", 0.25, *losses)
    answer = by_model(cli(*question, "--certainty", 0.8, "--json"))["poisson-gamma"]
    random = np.random.default_rng(0)

    def analyzed(rate):
        people = random.poisson(24 * random.gamma(16, rate / 16, 200_000))
        for kept in losses[1::2]:
            people = random.binomial(people, kept)
        return people

    assert np.mean(analyzed(answer["rate_needed"]) >= 100) == pytest.approx(0.8, abs=0.004)
    last = answer["funnel"][-1]
    variance = analyzed(answer["funnel"][0]["mean"] / 24).var()
    assert last["aleatory_variance"] == pytest.approx(100)
    assert last["aleatory_variance"] + last["epistemic_variance"] == pytest.approx(variance, 0.02)


def test_it_prints_the_answers_and_draws_the_three_charts(cli, tmp_path):
    outcome = cli(*THESIS, "--chart", tmp_path / "design.svg")
    assert "0.631403" in outcome.out
    drawing = (tmp_path / "design.svg").read_text(encoding="utf-8")
    assert all(title in drawing for title in ("bands", "Histogram", "Distribution function"))


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ((), "Give a time"),
        (("--time", 5, "--certainty", 90), "certainty"),
        (("--rate", "nan"), "rate"),
        (("--rate", 1, "--eligible", 0), "eligible"),
        (("--rate", 1, "--chart", "design.doc"), ".png or .svg"),
    ],
)
def test_a_bad_question_is_refused_by_name(cli, arguments, named):
    outcome = cli("design", "accrual", "--target", 10, *arguments)
    assert outcome.status == 2
    assert named in outcome.err

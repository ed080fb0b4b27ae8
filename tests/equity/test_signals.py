import numpy as np
import pandas as pd
import pytest
from scipy import stats

import enrollwatch
from benchmarks import equity as simulated
from monitor.config.equity import Goals
from monitor.equity.evidence import log_e_value
from monitor.equity.metrics import discoveries, p_value
from monitor.equity.review import review_equity

pytestmark = pytest.mark.usefixtures("no_charts_in_reports")

HALVES = "sex,share; Female,0.5; Male,0.5"
MIX = "site,sex,share; A,Female,0.2; A,Male,0.8; B,Female,0.8; B,Male,0.2"


@pytest.fixture
def review(write):
    def review(people, population=HALVES, **options):
        for name in {"sites", "site_mix"} & set(options):
            options[name] = write(name, options[name])
        return enrollwatch.equity(write("x", people), population=write("p", population), **options)

    return review


@pytest.mark.parametrize(
    ("women", "men", "category", "signal"),
    [
        (0, 3, "absent", "none"),
        (4, 8, "adequate", "none"),
        (38, 63, "under", "none"),
        (400, 600, "under", "watch"),
        (300, 700, "highly_under", "alert"),
        (46_000, 54_000, "adequate", "none"),
        (600, 400, "over", "none"),
        (700, 300, "highly_over", "none"),
    ],
)
def test_categories_describe_and_signals_need_more(review, women, men, category, signal):
    subgroup = review(f"sex,count; Female,{women}; Male,{men}").subgroups[0]
    assert (subgroup.category, subgroup.signal) == (category, signal)


def test_the_papers_rule_follows_the_categories(review):
    assert review("sex,count; Female,38; Male,63", rule="paper").subgroups[0].signal == "watch"
    assert review("sex,count; Male,3", rule="paper").subgroups[0].signal == "alert"


def test_the_test_is_exact_when_a_count_is_under_five():
    assert p_value(4, 30, 0.3) == pytest.approx(stats.binomtest(4, 30, 0.3).pvalue)
    assert p_value(5, 30, 0.3) == pytest.approx(stats.chisquare([5, 25], [9, 21]).pvalue)


@pytest.mark.parametrize("share", [0.02, 0.3, 0.9])
def test_evidence_averages_one_when_the_share_is_on_its_reference(share):
    counts = np.arange(61)
    assert stats.binom.pmf(counts, 60, share) @ np.exp(
        log_e_value(counts, 60, share)
    ) == pytest.approx(1)


def test_unknown_values_are_shown_apart_and_make_no_shortfall(review):
    equity = review("sex,count; Female,50; Male,50; ,400; Declined,100; Other,2")
    assert equity.unknown == {"sex": 502} and "not among" in equity.notes[0]
    assert [(s.known, s.score, s.signal) for s in equity.subgroups] == [(100, 0, "none")] * 2


def test_error_in_the_target_holds_back_an_alert_and_then_a_watch(review):
    people, surveyed = "sex,count; Female,360; Male,640", "sex,share,se; Female,.5,.04; Male,.5,.04"
    assert review(people).subgroups[0].signal == "alert"
    assert review(people, surveyed).subgroups[0].signal == "watch"
    slighter = "sex,count; Female,4100; Male,5900"
    assert review(slighter).subgroups[0].signal == "alert"
    assert review(slighter, surveyed).subgroups[0].signal == "none"


@pytest.mark.parametrize(
    ("people", "sites", "signal"),
    [
        ("A,Female,20; A,Male,80", "A,200; B,200", "none"),
        ("A,Female,20; A,Male,80", "A,400", "alert"),
        ("A,Female,10; A,Male,70; B,Female,10; B,Male,70", "A,130; B,130; C,140", "alert"),
        ("A,Female,80; A,Male,320", "A,200; B,200", "alert"),
    ],
    ids=["first of two", "only site", "alike at two of three", "no place is left"],
)
def test_with_no_mixes_a_shortfall_must_be_more_than_the_first_sites_own(
    review, people, sites, signal
):
    equity = review(f"site,sex,count; {people}", sites=f"site,target; {sites}", size=400)
    assert equity.subgroups[0].signal == signal


@pytest.mark.parametrize(
    ("women", "men", "mix", "signal"),
    [
        (40, 160, MIX, "none"),
        (4, 196, MIX, "alert"),
        (40, 160, "site,sex,count; A,Female,2; A,Male,8; B,Female,2; B,Male,8", "alert"),
        (80, 320, MIX, "alert"),
    ],
    ids=["on its plan", "below its plan", "plans add up to too little", "B never opened"],
)
def test_a_late_site_excuses_only_what_it_can_still_make_up(review, women, men, mix, signal):
    people = f"site,sex,count; A,Female,{women}; A,Male,{men}"
    equity = review(people, sites="site,target; A,200; B,200", site_mix=mix, size=400)
    assert equity.subgroups[0].signal == signal


def test_a_site_that_departs_from_its_plan_is_shown(review):
    people = "site,sex,count; A,Female,20; A,Male,80; B,Female,50; B,Male,50"
    equity = review(people, sites="site,target; A,200; B,200", site_mix=MIX, size=400)
    assert [(d.site, d.label, d.enrolled, d.expected) for d in equity.departures] == [
        ("B", "Female", 50, 80)
    ]


def skewed(sprint, odds, earlier=()):
    weights = np.array([odds(*group.values()) for group in sprint.groups]) * sprint.shares
    people = sprint.cells.assign(count=(5000 * weights).round().astype(int))
    return review_equity(sprint, people, earlier=earlier)


def test_one_shortfall_is_one_concern_however_many_subgroups_show_it(sprint):
    equity = skewed(sprint, lambda race, sex: 0.3 if sex == "Female" else 1)
    assert sum(s.signal != "none" for s in equity.subgroups) >= 5
    assert [(c.label, c.signal) for c in equity.concerns] == [("Female", "alert")]
    white_women = skewed(sprint, lambda *cell: 0.3 if cell == ("NH White", "Female") else 1)
    assert len(white_women.concerns) == 1 and len(white_women.concerns[0].members) == 3


def test_a_second_shortfall_is_a_concern_of_its_own(sprint):
    equity = skewed(sprint, lambda race, sex: 0.3 if sex == "Female" or race == "NH Black" else 1)
    assert [concern.label for concern in equity.concerns] == ["Female", "NH Black"]


def test_a_concern_keeps_its_name_when_another_subgroup_becomes_the_clearest(sprint):
    def odds(*cell):
        return 0.3 if cell == ("NH White", "Female") else 1

    first = skewed(sprint, odds).concerns[0]
    earlier = [first.replace(group={"race_ethnicity": "NH White", "sex": "Female"})]
    assert [c.label for c in skewed(sprint, odds, earlier).concerns] == ["NH White, Female"]


@pytest.mark.parametrize("size", [300, 1500])
def test_random_samples_end_representative_and_few_ever_get_a_signal(size):
    rng = np.random.default_rng(1)
    for standards in ([simulated.STANDARDS] * 150, simulated.small_surveys(rng, 150)):
        representative, signaled = simulated.random_samples(rng, size, 52, standards)
        assert representative >= 0.85 and signaled <= 0.1
    staggered = [simulated.staggered(rng, size, 12, trials=10) for _ in range(10)]
    assert np.mean(staggered, axis=0).max() <= 0.1


def test_a_shortfall_like_sprints_is_caught_by_125_participants(sprint, examples):
    counts = pd.read_csv(examples / "sprint_enrolled.csv")["count"]
    draws = np.random.default_rng(1).multinomial(125, counts / counts.sum(), 100)
    reviews = [review_equity(sprint, sprint.cells.assign(count=draw), Goals()) for draw in draws]
    assert sum(bool(equity.concerns) for equity in reviews) >= 95


def test_a_shortfall_like_sprints_is_caught_against_a_small_survey_too(examples):
    rng, counts = np.random.default_rng(1), pd.read_csv(examples / "sprint_enrolled.csv")["count"]
    surveys = simulated.small_surveys(rng, 300)
    assert simulated.flagged_early(rng, counts / counts.sum(), surveys) >= 0.95


def test_the_exact_test_and_the_false_discovery_rate_are_scipys():
    random = np.random.default_rng(0)
    for size in (1, 2, 8, 9, 40, 1000, 300_000):
        for share in (0.5, 0.25, 1e-5, 0.999, *random.random(4) ** 3):
            counts = [k for k in (*range(5), *range(size - 4, size + 1)) if 0 <= k <= size]
            ours = np.array([p_value(k, size, share) for k in counts])
            theirs = [stats.binomtest(k, size, share).pvalue for k in counts]
            assert ours == pytest.approx(theirs, rel=1e-6, abs=1e-200)
            assert (discoveries(ours, 0.05) == (stats.false_discovery_control(ours) <= 0.05)).all()

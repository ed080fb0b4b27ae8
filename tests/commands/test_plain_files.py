"""Files as people really keep them give the right numbers, or a message that names the cause."""

import pytest

import enrollwatch
from enrollwatch import InputError
from monitor.sources.inputs.plan_counts import read_plan_counts
from monitor.sources.inputs.population import read_population
from monitor.values import is_unknown

HALVES = "sex,share; Female,0.5; Male,0.5"
BY_AGE = "sex,age,share; F,young,0.5; M,young,0.25; M,old,0.25"
GROUPS = "{},share,candidates,enrollments_per_letter; {}"


@pytest.fixture
def file(tmp_path):
    """Write a new file whose rows are separated by semicolons and spaces."""

    def write(rows):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(rows.replace("; ", "\n") + "\n", encoding="utf-8")
        return path

    return write


def enrolled(result):
    return {subgroup.label: subgroup.enrolled for subgroup in result.subgroups}


def test_unknown_labels_are_told_from_real_ones():
    for label in ("Unknown / Not Reported", "Prefer not to say", "Patient refused", "Unknown race"):
        assert is_unknown(label) and is_unknown(label, declared=True)
    assert is_unknown("NA") and not is_unknown("NA", declared=True)
    assert not any(map(is_unknown, ("Other/Unknown", "Not Hispanic or Latino", "None")))


@pytest.mark.parametrize(
    "rows",
    [
        "id,sex,share; 1,F,0.6; 2,M,0.4",
        "sex,population,share; F,600,0.6; M,400,0.4",
        "sex,description,share; F,Women,0.6; M,Men,0.4",
        "sex,count; F,60; M,40; Declined,25",
    ],
)
def test_what_is_no_subgroup_is_left_out_of_a_population_with_a_note(file, rows):
    population = read_population(file(rows))
    assert population.groups == [{"sex": "F"}, {"sex": "M"}] and len(population.notes) == 1
    assert list(population.shares) == [0.6, 0.4]


def test_nested_and_coded_attributes_are_kept(file):
    nested = read_population(file("state,region,count; ME,East,1; NH,East,1; OR,West,2"))
    coded = read_population(file("sex,race,count; 1,1,5; 1,2,5; 2,1,5; 2,2,5"))
    assert (nested.attributes, coded.attributes) == (["state", "region"], ["sex", "race"])


@pytest.mark.parametrize(
    ("rows", "as_shares"),
    [
        ("percent,se; F,60,0.9; M,40,0.9", "se; F,0.6,0.009; M,0.4,0.009"),
        ("percent,se; F,60,0.9%; M,40,0.9%", "se; F,0.6,0.009; M,0.4,0.009"),
        ("count,se; F,600,9; M,400,9", "se; F,0.6,0.009; M,0.4,0.009"),
        ("count,se; F,600,0.009; M,400,0.009", "se; F,0.6,0.009; M,0.4,0.009"),
        ("percent,lower,upper; F,60,50,70; M,40,,", "lower,upper; F,0.6,0.5,0.7; M,0.4,,"),
        (
            "share,lower,upper; F,0.3,0.25,0.35; M,0.2,,; Unknown,0.5,,",
            "lower,upper; F,0.6,0.5,0.7; M,0.4,,",
        ),
    ],
)
def test_a_populations_errors_are_in_the_unit_of_its_amounts(file, rows, as_shares):
    ours, wanted = (read_population(file(f"sex,{r}")) for r in (rows, f"share,{as_shares}"))
    assert ours.subgroups[0].interval == pytest.approx(wanted.subgroups[0].interval)
    assert ours.subgroups[0].interval[0] < 0.59


@pytest.mark.parametrize(
    ("people", "population", "named"),
    [
        ("sex,count; F,1", "sex,proportion; F,1", "no column share, percent or count"),
        ("sex,count; F,1", "sex,share,lower,upper; F,0.5,0.6,0.7; M,0.5,,", "not between lower"),
        ("sex,count; F,1", BY_AGE, "age, which is an attribute of the population"),
        ("sex,number; Female,100; Male,10", HALVES, "Rename number to count"),
        ("month,sex,n_enrolled; May,Male,7; June,Male,9", HALVES, "Rename n_enrolled to count"),
        ("sex,age,count; F,All,9; M,All,9; All,old,18", BY_AGE, "totals alone"),
        ("race,count; White,97; Asian,3", "race,count; White,9; NH Asian,1", "row 3.*NH Asian"),
    ],
)
def test_a_file_that_would_be_misread_is_refused(file, people, population, named):
    with pytest.raises(InputError, match=named):
        enrollwatch.equity(file(people), population=file(population))


def test_a_group_that_is_truly_absent_is_reported(file):
    people = file("ethnicity,count; White,97; Not Hispanic,2; Other,1")
    result = enrollwatch.equity(people, population=file("ethnicity,count; White,9; Hispanic,1"))
    assert result.subgroups[1].category == "absent"


def test_rows_are_people_who_have_enrolled_however_sex_is_written(file):
    people = file("number,sex,enrolled_on; 1,F,2024-01-02; 2,female,2024-01-03; 3,m,NA; 4,M,")
    assert enrolled(enrollwatch.equity(people, population=file(HALVES))) == {"Female": 2, "Male": 0}


def test_people_in_no_cell_are_accounted_for(file, cli):
    people, population = file("sex,age,count; F,young,10; F,old,30; M,old,10"), file(BY_AGE)
    assert "population lacks" in enrollwatch.equity(people, population=population).notes[0]
    said = cli("plan", "--population", population, "--size", 100, "--enrolled", people).out
    assert "30 enrolled have no known cell" in said and "the other 70" in said


def test_a_sites_limit_under_another_name_is_not_ignored(file):
    given = {"population": file(HALVES), "size": 100}
    with pytest.raises(InputError, match="capacity, but no max"):
        enrollwatch.plan(**given, sites=file("site,capacity,cost; A,10,1; B,10,2"))
    plan = enrollwatch.plan(**given, sites=file("site; North; South"), excluded_sites=["north"])
    assert [(site.site, site.total) for site in plan.sites] == [("South", 100)]


def test_a_survey_takes_fractional_ages_and_rules_as_sas_writes_them(file):
    survey = file("age,unit; 64.5,A = B; 30,A = B; 70,A = B; 65,A = B; 80,C; 20,A = B")
    rule = "unit = 'A = B' AND NOT age <> age & age >= 30"
    result = enrollwatch.population(survey, attributes=["age:..64=young,65..=old"], where=[rule])
    assert {s.label: s.n for s in result.subgroups} == {"old": 2, "young": 2}


def test_counts_are_never_taken_for_one_person_a_row(file):
    counts = file("enrolled_on,sex,count; 2024-01-01,F,10; 2024-02-01,M,12")
    with pytest.raises(InputError, match="column count"):
        enrollwatch.forecast(counts, target=100)
    with pytest.raises(InputError, match="column count"):
        enrollwatch.population(counts, attributes=["sex"])


def test_a_forecast_says_when_enrollment_began_before_the_start(file):
    people = file("enrolled_on; 2024-01-01; 2024-03-01")
    result = enrollwatch.forecast(people, target=9, start="2024-02-01", as_of="2024-03-01")
    assert any("began on 2024-01-01" in note for note in result.notes)


def test_remarks_rates_and_totals_make_no_plans(file):
    rows = "A,1000,50,5%,good; B,1000,20,2%,; A,500,20,4%,; All,2500,90,3.6%,"
    plans, counts = read_plan_counts(file(f"plan,sent,responded,Response rate,Notes; {rows}"), None)
    assert list(plans.names) == ["A", "B"] and counts["sent"].sum() == 2500


@pytest.mark.parametrize(
    ("first", "second", "numbers"),
    [("Wave B", "Wave A", [1, 2]), ("2024-03-01", "2024-01-15", [2, 1]), ("7", "3", [7, 3])],
)
def test_cohorts_may_be_names_or_dates(file, first, second, numbers):
    rows = f"cohort,plan,sent,responded; {first},A,100,5; {second},A,100,5"
    assert list(read_plan_counts(file(rows), None)[1]["cohort"]) == numbers


def test_a_stray_word_among_cohort_numbers_is_no_cohort(file):
    with pytest.raises(InputError, match="row 3, column cohort"):
        read_plan_counts(file("cohort,plan,sent,responded; 1,A,100,5; n/a,A,100,5"), None)


def test_simulated_groups_may_have_any_names_and_percentages(file):
    def simulate(name, rows):
        groups = file(GROUPS.format(name, rows))
        return enrollwatch.simulate_steering(groups, target=100, letters=20_000, replicates=1)

    plain = simulate("sex", "A,0.5,90000,0.01; B,0.5,90000,0.03")
    for name in ("site", "room"):
        other = simulate(name, "A,50,90000,0.01; B,50,90000,0.03")
        assert (other.letters, other.enrolled) == (plain.letters, plain.enrolled)
        assert other.subgroups[0].group == {name: "A"}
    with pytest.raises(InputError, match="blank, All or unknown"):
        simulate("sex", "A,0.5,90000,0.01; Unknown,0.5,90000,0.03")

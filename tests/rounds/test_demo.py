from monitor.actions.demo import run_demo, start_demo
from monitor.rounds.run import run_round


def test_in_the_demo_the_alert_fires_the_cohorts_shift_and_the_gap_closes(tmp_path, no_charts):
    folder, world = start_demo(tmp_path / "demo")
    results = []

    def keep(as_of):
        results.append(run_round(folder, as_of))
        return results[-1]

    assert run_demo(folder, world, keep).endswith("dsmb.html")
    last = results[-1]
    (women,) = (alert for alert in last.alerts if alert.kind == "underrepresentation")
    assert (women.severity, women.state) == ("alert", "resolved")
    assert "learning" in [alert.subject for alert in last.alerts if alert.kind == "stopping_rule"]
    female = [group.group["sex"] == "Female" for group in last.mailing.steering.groups]
    first, second, *_ = (
        sum(share for share, counted in zip(cohort.shares, female, strict=True) if counted)
        for cohort in last.mailing.cohorts
    )
    assert second > first + 0.1
    assert {subgroup.category for subgroup in last.equity.subgroups} == {"adequate"}
    assert 1454 <= last.enrolled <= 1.05 * 1454 and last.mailing.letters_sent <= 175_000

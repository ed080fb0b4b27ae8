def test_a_real_factorial_mailing(cli, reference):
    file = reference / "response/karlan_list.csv"
    result = cli("allocate", file, "--letters", 10000, "--features", "ratio,cap,ask", "--json").json
    assert len(result["plans"]) == 37
    assert sum(plan["letters"] for plan in result["plans"]) == 10000


def test_a_far_better_plan_is_found(cli, tmp_path):
    (tmp_path / "c.csv").write_text("envelope,sent,responded\nplain,9000,180\ncolor,9000,720\n")
    result = cli("allocate", tmp_path / "c.csv", "--letters", 1000, "--json").json
    assert max(result["plans"], key=lambda plan: plan["letters"])["plan"] == "color"
    assert result["stop"] == "single_plan"

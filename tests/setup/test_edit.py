import tomllib
from datetime import date

import pytest

from monitor.config.edit import differences, edited, with_values
from monitor.config.settable import is_settable

HEADERS = """\
# Our trial
[trial]
target = 200  # from the protocol
deadline = 2026-01-01  # a guess: set it from the protocol

[sources.enrollments]
file = "a.csv"

[[forecast.caps]]
name = "A"  # first
group = { sex = ["Male"] }
max = 5

# The second cap
[[forecast.caps]]
name = "B"
group.sex = ["Female"]
max = 6  # agreed

# Who is told
[[recipients]]
email = "a@example.org"
role = "dsmb"
"""
INLINE = """\
# Our trial
trial = { target = 200, deadline = 2026-01-01 }  # from the protocol
sources.enrollments.file = "a.csv"
forecast.caps = [
  { name = "A", group = { sex = ["Male"] }, max = 5 },
  # The second cap
  { name = "B", group.sex = ["Female"], max = 6 },  # agreed
]
# Who is told
recipients = [{ email = "a@example.org", role = "dsmb" }]"""
A, B = tomllib.loads(HEADERS)["forecast"]["caps"]
EDITS = [
    {"trial.target": 240, "trial.closed_on": date(2026, 2, 1), "trial.name": 'A "b"\x1b\\ é'},
    {"trial.deadline": None, "equity.metric": None},
    {"forecast.caps": [B]},
    {"forecast.caps": [A, B | {"max": 7}, A | {"name": "C"}]},
    {"forecast.milestones": [{"on": date(2026, 1, 1), "group": {"a b.c": ["x"]}}]},
    {"sources.sites": {"file": "uploads/sites.csv"}, "alerts.hold_board_mail": True},
    {"recipients": [], "amendments": [{"reason": "Why"}], "board.meetings": [date(2026, 1, 1)]},
]


@pytest.mark.parametrize("values", EDITS)
@pytest.mark.parametrize("text", [HEADERS, INLINE, HEADERS.replace("\n", "\r\n")], ids="hic")
def test_an_edit_sets_what_it_names_and_keeps_the_comments(text, values):
    new = edited(text, values)
    assert not list(differences(tomllib.loads(new), with_values(tomllib.loads(text), values)))
    for comment in ("Our trial", "from the protocol", "The second cap", "agreed", "Who is told"):
        assert f"# {comment}" in new
    assert "group.sex" in new
    assert new.count("\r\n") == new.count("\n") * ("\r" in text)


def test_only_the_changed_line_differs_and_a_replaced_guess_is_not_called_one():
    new = edited(HEADERS, {"trial.target": 240, "trial.deadline": date(2027, 1, 1)})
    guess = "2026-01-01  # a guess: set it from the protocol"
    assert new == HEADERS.replace("200", "240").replace(guess, "2027-01-01")


def test_a_browser_sets_no_path_address_query_or_variable():
    keys = (
        "email.host trial.database_url_env alerts.channels alerts.heartbeat_url_env reports.logo "
        "reports.templates.a forecast.options sources.sites.query sources.sites.redcap_url "
        "sources.sites.token_env sources.sites.file equity.population amendments"
    )
    for key in keys.split():
        for value in ("x.csv", "uploads/../trial.db", "/uploads/a.csv"):
            assert not is_settable(tuple(key.split(".")), value)
    assert is_settable(("sources", "sites", "file"), "uploads/sites.csv")


def test_what_is_added_goes_above_the_comment_that_heads_the_next_table():
    new = edited(HEADERS, {"forecast.caps": [A, B | {"note": 1}, A | {"name": "C"}]})
    assert "\n\n# Who is told\n[[recipients]]" in new

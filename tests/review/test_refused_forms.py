"""A refusal calls each field what the form called it."""

import json
from html import unescape

import pytest
from lxml import html

from enrollwatch.review.unsent import Unsent
from monitor.base.errors import InputError
from monitor.config.options import Option
from monitor.reports.form_labels import field_labels
from tests.reports.trials import Page
from tests.review.test_jobs import AT


def send(client, page, action, **typed):
    """Send a page's form as a browser would."""
    (form,) = (each for each in html.fromstring(page).forms if each.action.endswith(action))
    return client.post(form.action, data=dict(form.form_values()) | typed)


def test_a_label_is_the_words_around_its_field():
    markup = """<label>Note (no participant data) <textarea name="note">Old</textarea></label>
    <label>From <select name="round"><option>Round 1</option></select><small>Or none</small></label>
    <label><input type="checkbox" name="close"> This closes it</label>
    <fieldset><legend>Role</legend><label><input type="radio" name="role"> Board</label></fieldset>
    <input name="max" aria-label="Most at North"><input type="hidden" name="key">"""
    assert json.loads(field_labels(markup)) == {
        "note": "Note",
        "round": "From",
        "close": "This closes it",
        "role": "Role",
        "max": "Most at North",
        "key": "",
    }


def test_a_wrong_setting_is_named_by_its_label_if_the_form_has_one():
    with pytest.raises(InputError) as refused:
        Option.parse({"name": "More", "open_sites": [{"count": "some"}]})
    said = Unsent("", "", [], {"count": "Sites to open"}).refusal(refused.value)
    assert said.startswith("Sites to open: ") and "open_sites" not in said
    assert Unsent("", "", [], {}).refusal(refused.value) == str(refused.value)


@pytest.mark.slow
def test_a_refused_form_is_shown_by_its_labels_also_once_it_is_sent_again(site):
    client = site.client("statistician")
    board = client.get(f"{AT}/board").text
    refused = unescape(send(client, board, "/meetings", round="two", day="2024-05-01").text)
    assert "The round that it saw: " in refused
    assert "<dt>Held on</dt>" in refused and "<dt>Day</dt>" not in refused
    offered = send(client, board, "/meetings", day="2001-01-01", token="stale").text
    said = Page(send(client, offered, "/meetings").text).text
    assert all(words in said for words in ("cannot have seen", "Held on", "2001-01-01"))

"""A source that never finishes its answer blocks the round, and does not hang it."""

import threading

import pytest

from monitor.base.errors import BlockedSourceError
from monitor.config.sources import SourceSettings
from monitor.sources.origins import redcap_api, sql
from monitor.sources.records import read_records
from tests.support.stalling import ENDLESS_PAGE, dripping, silent_after


@pytest.mark.parametrize("words", [b"READ ONLY", b"enrolled_on", b"FETCH"])
def test_a_database_that_falls_silent_is_given_up_and_leaves_no_thread(
    postgres, tmp_path, monkeypatch, words
):
    monkeypatch.setattr(sql, "_GRACE_SECONDS", 0)
    query = "SELECT '2024-01-31' AS enrolled_on"
    settings = SourceSettings.parse({"url_env": "DB", "query": query, "timeout_seconds": 1})
    with silent_after(postgres.new_database(), words) as url:
        monkeypatch.setenv("DB", url)
        with pytest.raises(BlockedSourceError, match="timed out"):
            read_records("enrollments", settings, tmp_path)
        for thread in threading.enumerate():
            if thread.name == "outside call":
                thread.join(10)
                assert not thread.is_alive()


def test_redcap_that_drips_its_answer_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(redcap_api, "RETRY_WAITS", ())
    monkeypatch.setattr(redcap_api, "TURNS", tmp_path / "turns.db")
    monkeypatch.setenv("TOKEN", "0" * 32)
    with dripping(ENDLESS_PAGE) as port:
        keys = {"redcap_url": f"http://127.0.0.1:{port}/api/", "token_env": "TOKEN"}
        settings = SourceSettings.parse(keys | {"timeout_seconds": 0.3})
        with pytest.raises(BlockedSourceError, match="could not be reached"):
            read_records("enrollments", settings, tmp_path)

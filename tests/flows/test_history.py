import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from flows.server.private import PrivateServer, free_port
from tests.flows.agent import Api, eventually

pytestmark = pytest.mark.slow


def test_a_year_of_rounds_leaves_a_month_of_history(tmp_path, monkeypatch):
    """The rounds are dated back, and the server prunes every second in place of every hour."""
    for loop in ("LOOP", "ORPHAN_CLEANUP_LOOP"):
        monkeypatch.setenv(f"PREFECT_SERVER_SERVICES_DB_VACUUM_{loop}_SECONDS", "1")
    with PrivateServer(tmp_path, free_port(), "test:test", lasting=True) as server:
        server.wait()
        with Api(server.client_settings) as api:
            flow = api.ask("/flows/", {"name": "enrollwatch-round"})["id"]
            for week in (51, 26, 6, 5, 4, 3, 2, 1, 0):
                at = datetime.now(UTC) - timedelta(weeks=week)
                run = api.ask("/flow_runs/", {"flow_id": flow})["id"]
                task = {"flow_run_id": run, "task_key": "ingest", "dynamic_key": "0"}
                api.ask("/task_runs/", task)
                line = {"name": "run", "level": 20, "message": "Round", "timestamp": str(at)}
                api.ask("/logs/", [line | {"flow_run_id": run}])
                with closing(sqlite3.connect(tmp_path / "prefect.db", timeout=60)) as db, db:
                    ended = (
                        "UPDATE flow_run SET state_type = 'COMPLETED', end_time = ? WHERE id = ?"
                    )
                    db.execute(ended, (f"{at:%Y-%m-%d %H:%M:%S.%f}", run))

            def kept():
                return [
                    len(api.ask(f"/{what}/filter")) for what in ("flow_runs", "task_runs", "logs")
                ]

            assert eventually(lambda: kept() == [5, 5, 5], seconds=90)

"""A real agent, Prefect server and mail server. The last test ends the shared agent."""

import os
import signal
import subprocess
import sys
import time
import uuid
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import psycopg
import pytest

from monitor.trial.serve_state import RoundAttempt
from tests.flows.agent import ROOT, Process, eventually, latest, serve, user_environment
from tests.support.mail import free_port

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("no_charts")]


def mail_about(server, text):
    return [m for m in server.messages if text in m.get_body(("plain",)).get_content()]


def changed(name):
    return {
        "id": str(uuid.uuid4()),
        "occurred": datetime.now(UTC).isoformat(),
        "event": "enrollwatch.data.changed",
        "resource": {"prefect.resource.id": f"enrollwatch.trial.{name}"},
    }


def alert_states(trial, kind):
    alerts = trial.cli("alerts", trial.path, "--json").json["alerts"]
    return [alert["state"] for alert in alerts if alert["kind"] == kind]


@pytest.fixture
def beside_a_broken_trial(served):
    served.other.write("trial.toml", "[trial")
    eventually(lambda: mail_about(served.mail, "not valid TOML"))
    yield
    served.other.save()


@pytest.mark.usefixtures("beside_a_broken_trial")
def test_dropped_in_data_alerts_the_board_and_half_of_it_is_never_read(served, trial):
    people = trial.enroll(150, female_every=15).assign(name="MARKER-name")
    export = people.assign(participant_id="MARKER-" + people.participant_id).to_csv(index=False)
    half = export.index("MARKER-PID0075")
    with (served.trial.path / "enrollments.csv").open("w") as upload:
        upload.write(export[:half])
        upload.flush()
        run = served.api.start(served.trial.path)
        tasks = {"flow_runs": {"id": {"any_": [run]}}}
        eventually(lambda: served.api.ask("/task_runs/filter", tasks))
        time.sleep(3)
        upload.write(export[half:])
    eventually(lambda: [m for m in mail_about(served.mail, "Female") if "chair" in m["To"]])
    eventually(lambda: len(served.api.runs(served.trial.path, "Completed")) == 3)
    by_event = [r for r in served.api.runs(served.trial.path, "Completed") if r["created_by"]]
    assert [run["created_by"]["type"] for run in by_event] == ["AUTOMATION"]
    result = latest(served.trial.path)
    assert (result.round, result.enrolled) == (2, 150)


def test_a_burst_of_events_from_another_system_makes_one_round(served):
    other, api = served.other, served.api
    before = len(api.runs(other.path, "Completed"))
    other.enroll(20)
    api.ask("/events", [changed(api.deployment(other.path)["name"]) for _ in range(20)])
    eventually(lambda: len(api.runs(other.path, "Completed")) > before)
    assert len(api.runs(other.path, "Completed", "Pending", "Running", "Late")) == before + 1
    assert (latest(other.path).round, latest(other.path).enrolled) == (2, 20)


def test_a_schedule_that_is_edited_in_fires(served):
    other, api = served.other, served.api
    other.enroll(30)
    other.config["schedule"]["cron"] = "* * * * *"
    other.save()
    eventually(
        lambda: [r for r in api.runs(other.path, "Running", "Completed") if r["auto_scheduled"]]
    )
    del other.config["schedule"]["cron"]
    other.save()
    eventually(lambda: latest(other.path).enrolled == 30)


def test_web_pages_and_other_machines_cannot_use_the_private_server(served):
    url = served.api.login["PREFECT_API_URL"]
    (server,) = served.agent.family("flows.server.private")
    assert {c.laddr.ip for c in server.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
    assert (served.trial.path / ".serve/prefect.env").stat().st_mode & 0o077 == 0
    assert served.api.login["PREFECT_API_AUTH_STRING"] not in served.agent.output
    with httpx.Client(trust_env=False, timeout=120) as browser:
        assert browser.post(f"{url}/flows/count").status_code == 401
        headers = {"Origin": "https://example.org", "Access-Control-Request-Method": "POST"}
        answer = browser.options(f"{url}/flows/count", headers=headers)
        assert "access-control-allow-origin" not in answer.headers
        assert "<html" in browser.get(url.removesuffix("api"), follow_redirects=True).text


def test_a_second_agent_and_a_wrong_password_are_refused(served, trial, tmp_path):
    wrong = served.api.login | {"PREFECT_API_AUTH_STRING": "enrollwatch:wrong"}
    for folder, cause in ((served.other.path, "already being served"), (trial.path, "credentials")):
        with serve(tmp_path / "log", folder, **wrong) as agent:
            assert agent.process.wait(600) == 2 and cause in agent.output


def test_a_lost_request_is_repeated_and_a_failed_round_retried(
    served, trial, tmp_path, monkeypatch
):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "home"))
    from prefect import get_client, settings

    from flows.agent.deployment import request_round
    from flows.agent.trial import ServedTrial

    def waiting():
        """Take away the runs that were asked for, as if their process had died."""
        runs = [
            r for r in served.api.runs(trial.path, "Scheduled", "Late") if not r["auto_scheduled"]
        ]
        for run in runs:
            served.api.delete(f"/flow_runs/{run['id']}").raise_for_status()
        return len(runs)

    trial.config["schedule"] = {"cron": "0 0 29 2 *"}
    trial.save()
    login = {getattr(settings, name): value for name, value in served.api.login.items()}
    with settings.temporary_settings(login), get_client(sync_client=True) as client:
        start = datetime.now(UTC) + timedelta(minutes=1)
        tended = ServedTrial(trial.path, client, None, start)

        def asks(minutes):
            tended.tend(start + timedelta(minutes=minutes))
            return waiting(), bool(tended.reporter.problems["missed_round"])

        assert [asks(m) for m in (0, 5, 11, 61)] == [(1, False), (0, False), (1, False), (1, True)]
        RoundAttempt(started_at=start + timedelta(minutes=62), failed=True).write(trial.path)
        assert [asks(m) for m in (90, 123)] == [(0, False), (1, False)]
        RoundAttempt(started_at=start + timedelta(minutes=124), failed=False).write(trial.path)
        assert asks(500) == (0, False)
        assert request_round(trial.path) == request_round(trial.path)
        earlier = client.read_flow_run(request_round(trial.path, start.date()))
        assert earlier.parameters == {"folder": str(trial.path), "as_of": str(start.date())}
        assert waiting() == 2


def test_after_downtime_it_reports_the_miss_and_catches_up_once(served, trial, tmp_path):
    api = served.api
    trial.config["schedule"] = {"settle_seconds": 0}
    trial.save()
    with (trial.path / "enrollments.csv").open("a"):
        for stop in (signal.SIGINT, signal.SIGTERM):
            with serve(tmp_path / "log", trial.path, **api.login) as agent:
                eventually(lambda: agent.says("rounds at"))
                api.start(trial.path)
                eventually(lambda: agent.family("flows.agent.runner"))
                os.killpg(agent.process.pid, stop)
                assert agent.process.wait(120) == 0 and not agent.family()
                assert "Traceback" not in agent.output
    for _ in range(3):
        api.start(trial.path)
    RoundAttempt(started_at=datetime.now(UTC) - timedelta(weeks=3), failed=False).write(trial.path)
    with serve(tmp_path / "log", trial.path, **api.login) as agent:
        eventually(lambda: agent.says("round 1"))
        eventually(lambda: alert_states(trial, "missed_round") == ["resolved"])
    counts = [len(api.runs(trial.path, state)) for state in ("Crashed", "Merged", "Completed")]
    assert counts == [2, 2, 1]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_stopping_takes_the_private_server_along(trial, tmp_path, stop):
    with serve(tmp_path / "log", trial.path, "--prefect-port", free_port()) as agent:
        eventually(lambda: agent.says("Starting") and agent.family("flows.server.private"))
        os.killpg(agent.process.pid, stop)
        assert agent.process.wait(120) == 0 and not agent.family()
        assert "Traceback" not in agent.output


def test_a_worker_runs_a_round_from_the_installed_wheel(served, trial, tmp_path):
    venv, uv = tmp_path / "venv", [sys.executable, "-m", "uv", "--quiet"]
    python = venv / "bin/python"
    subprocess.run([*uv, "build", "--wheel", "--out-dir", tmp_path, ROOT], check=True)
    subprocess.run([*uv, "venv", "--python", sys.executable, venv], check=True)
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run([*uv, "pip", "install", "--python", python, "--no-deps", wheel], check=True)
    # This lends the libraries, but not the checkout, which only a .pth file among them names.
    (packages,) = venv.glob("lib/*/site-packages")
    (packages / "libraries.pth").write_text(str(Path(httpx.__file__).parents[1]))
    declared = (ROOT / "deploy/prefect.yaml").read_text()
    declared = declared.replace("/srv/trials/example", str(trial.path))
    (tmp_path / "prefect.yaml").write_text(declared.replace("*/10 * * * *", "0 0 29 2 *"))
    environment = user_environment(PREFECT_HOME=tmp_path / "home", **served.api.login)
    del environment["PYTHONPATH"]
    environment["PATH"] = f"{python.parent}{os.pathsep}{environment['PATH']}"
    prefect = [python, "-m", "prefect"]
    start = [
        "worker",
        "start",
        "--pool",
        "enrollwatch",
        "--type",
        "process",
        "--install-policy",
        "never",
    ]
    trial.enroll(40)
    with Process([*prefect, *start], tmp_path / "worker.log", environment) as worker:
        eventually(lambda: worker.says("started"))
        with Process(
            [*prefect, "deploy", "--all", "--no-prompt"], tmp_path / "log", environment
        ) as deploy:
            assert deploy.process.wait(600) == 0, deploy.output
        served.api.ask("/events", [changed("example")])
        upkeep = served.api.get("/deployments/name/enrollwatch-upkeep/all-trials").json()["id"]
        runs = [served.api.ask(f"/deployments/{upkeep}/create_flow_run")["id"]]
        runs += [
            r["id"]
            for r in eventually(
                lambda: served.api.runs(trial.path, "Running", "Completed", "Failed", "Crashed")
            )
        ]
        for run in runs:
            assert eventually(lambda run=run: served.api.ended(run))["name"] == "Completed", (
                worker.output
            )
    assert latest(trial.path).enrolled == 40


FAULTY_ROUND = """
import sys
from monitor.alerts.rules import data
from enrollwatch.cli import main
data.review = lambda assessment, *_: {}["marker-row".upper()]
sys.exit(main(["round", sys.argv[1]]))
"""


def test_markers_reach_neither_prefect_nor_logs_nor_mail_even_on_failure(served, trial):
    other, api = served.other, served.api
    with psycopg.connect(served.edc_url) as edc:
        edc.execute("CREATE TABLE people AS SELECT 'MARKER-person' AS name")
    query = "SELECT CAST(name AS date) AS enrolled_on FROM people"  # the error quotes the name
    other.config["sources"]["enrollments"] = {"url_env": "EDC", "query": query}
    other.save()
    eventually(lambda: not api.runs(other.path, "Pending", "Running"))
    run = api.start(other.path)
    assert eventually(lambda: api.ended(run))["name"] == "Failed"

    command = [sys.executable, "-c", FAULTY_ROUND, trial.path]
    faulty = subprocess.run(command, env=user_environment(**api.login), capture_output=True)
    assert faulty.returncode == 1 and b"Unexpected KeyError" in faulty.stderr
    eventually(
        lambda: any(
            "KeyError" in log["message"]
            for log in api.ask("/logs/filter", {"sort": "TIMESTAMP_DESC"})
        )
    )

    home = served.trial.path / ".serve/prefect"
    kept = b"".join(path.read_bytes() for path in home.glob("*") if path.is_file())
    assert b"Unexpected KeyError" in kept
    mail = [p.get_payload(decode=True) or b"" for m in served.mail.messages for p in m.walk()]
    for content in (kept, served.agent.output.encode(), faulty.stderr, *mail):
        assert b"MARKER" not in content


def test_a_killed_round_alerts_a_killed_server_returns_and_a_killed_agent_leaves_nothing(served):
    agent, api, trial = served.agent, served.api, served.trial
    eventually(lambda: not agent.family("flows.agent.runner"))
    with (trial.path / "enrollments.csv").open("a"):
        run = api.start(trial.path)
        eventually(lambda: agent.family("flows.agent.runner"))[0].kill()
        assert eventually(lambda: api.ended(run))["name"] == "Crashed"
        eventually(lambda: mail_about(served.mail, "A round failed"))
        assert agent.says("ended abruptly")

        agent.family("flows.server.private")[0].kill()
        eventually(lambda: agent.says("Starting it again") and api.is_up())
        api.start(trial.path)
        eventually(lambda: agent.family("flows.agent.runner"))
        agent.process.kill()
        eventually(lambda: not agent.family(), seconds=60)

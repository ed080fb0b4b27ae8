"""A coordinating center: 20 simulated trials on two Prefect workers, all on PostgreSQL.

The server has the settings of deploy/compose.yaml, and `serve --pool` asks for the rounds.
Every fourth trial is asked twice at the same moment, so that both workers can take it up.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from datetime import date, timedelta
from pathlib import Path

from flows import NO_CALLING_HOME
from tests.flows.agent import Api, Process, eventually, latest, serve, user_environment
from tests.support.folder import TrialFolder
from tests.support.mail import MailServer, free_port
from tests.support.postgres import Cluster

TRIALS, WORKERS, POOL = 20, 2, "center"
PREFECT = [sys.executable, "-m", "prefect"]
ENDS = ("Completed", "Failed", "Crashed")


def make_trial(folder, number, mail):
    trial = TrialFolder(folder / f"trial-{number:02}")
    trial.config["trial"] |= {
        "name": f"Simulated {number}",
        "deadline": date.today() + timedelta(365),
        "database_url_env": "TRIAL_DB",
    }
    trial.config["recipients"] = [{"email": f"chair-{number}@example.org", "role": "dsmb"}]
    # The schedule stays out of the way, and a slow machine is not a missed round.
    trial.config["schedule"] = {"cron": "0 0 29 2 *", "missed_after_minutes": 600}
    trial.config["email"] = mail.settings
    trial.save()
    trial.enroll(150 + number, female_every=15)
    return trial.path


def start_server(running, folder, cluster):
    port = free_port()
    login = {"PREFECT_API_URL": f"http://127.0.0.1:{port}/api", "PREFECT_API_AUTH_STRING": "a:b"}
    environment = user_environment(
        **NO_CALLING_HOME,
        PREFECT_HOME=folder / "server",
        PREFECT_SERVER_DATABASE_CONNECTION_URL=cluster.new_database().replace(":", "+asyncpg:", 1),
        PREFECT_SERVER_API_AUTH_STRING=login["PREFECT_API_AUTH_STRING"],
        PREFECT_SERVER_CORS_ALLOWED_ORIGINS=f"http://127.0.0.1:{port}",
        PREFECT_SERVER_UI_API_URL="/api",
        PREFECT_SERVER_UI_STATIC_DIRECTORY=folder / "ui",
    )
    command = [*PREFECT, "server", "start", "--host", "127.0.0.1", "--port", port]
    server = running.enter_context(Process(command, folder / "server.log", environment))
    api = running.enter_context(Api(login))
    eventually(lambda: server.alive() and api.is_up())
    return api


def cpu_seconds(process):
    """Its own and its descendants', ended ones too."""
    return sum(sum(member.cpu_times()[:4]) for member in process.family())


def direct_cpu_seconds(folder, mail):
    twin = make_trial(folder, TRIALS, mail)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "enrollwatch", "round", twin, "--direct"]
    subprocess.run(command, env=user_environment(), check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


def run_center(running, folder, mail):
    cluster = running.enter_context(Cluster())
    api = start_server(running, folder, cluster)
    os.environ["TRIAL_DB"] = cluster.new_database()
    trials = [make_trial(folder, number, mail) for number in range(TRIALS)]
    settings = api.login | NO_CALLING_HOME | {"PREFECT_HOME": folder / "client"}
    api.ask("/work_pools/", {"name": POOL, "type": "process"})
    agent = running.enter_context(serve(folder / "agent.log", *trials, "--pool", POOL, **settings))
    eventually(lambda: agent.alive() and agent.output.count("rounds at") == TRIALS)
    for number, trial in enumerate(trials):
        (run,) = eventually(lambda trial=trial: asked(api, trial, "Scheduled", "Late"))
        if number % 4 == 0:
            details = {"scheduled_time": run["expected_start_time"]}
            again = {"state": {"type": "SCHEDULED", "state_details": details}}
            api.ask(f"/deployments/{run['deployment_id']}/create_flow_run", again)

    options = ["--pool", POOL, "--type", "process", "--install-policy", "never", "--limit", 1]
    command = [*PREFECT, "worker", "start", *options]
    environment = user_environment(**settings, PREFECT_WORKER_QUERY_SECONDS=2)
    workers = [
        running.enter_context(Process(command, folder / f"worker-{number}.log", environment))
        for number in range(WORKERS)
    ]
    unfinished = {
        "flow_runs": {
            "state": {"type": {"any_": ["SCHEDULED", "PENDING", "RUNNING"]}},
            "tags": {"is_null_": True},  # those of the schedule have a tag
        }
    }
    while api.ask("/flow_runs/count", unfinished):
        assert all(process.alive() for process in (agent, *workers))
        time.sleep(5)

    states = Counter(run["state_name"] for trial in trials for run in asked(api, trial, *ENDS))
    shares = [worker.output.count("submitting flow run") for worker in workers]
    print(f"Flow runs: {dict(states)}; by worker: {shares}")
    rounds = [stored_rounds(trial) for trial in trials]
    told = Counter(message["To"] for message in mail.messages)
    messages = [told[f"chair-{number}@example.org"] for number in range(TRIALS)]
    for name, counts in (("Rounds", rounds), ("Messages", messages)):
        lost, doubled = counts.count(0), sum(count > 1 for count in counts)
        print(f"{name}: {sum(counts)}; {lost} lost and {doubled} doubled (target: 0 and 0)")
    per_run = sum(map(cpu_seconds, workers)) / states.total()
    direct = direct_cpu_seconds(folder, mail)
    print(f"CPU a run on a worker: {per_run:.1f} s, {per_run / direct:.1f} times a direct round")
    before = cpu_seconds(agent)
    time.sleep(60)
    idle = (cpu_seconds(agent) - before) / TRIALS
    print(f"CPU of the idle agent: {idle * 1000:.0f} ms a minute for each trial")
    return set(rounds) == set(messages) == {1} and set(states) == {"Completed"}


def asked(api, trial, *states):
    return [run for run in api.runs(trial, *states) if not run["auto_scheduled"]]


def stored_rounds(trial):
    result = latest(trial)
    return result.round if result else 0


def main():
    mail = MailServer()
    mail.start()
    with ExitStack() as running:
        running.callback(mail.stop)
        folder = Path(running.enter_context(tempfile.TemporaryDirectory(prefix="center-")))
        return 0 if run_center(running, folder, mail) else 1


if __name__ == "__main__":
    sys.exit(main())

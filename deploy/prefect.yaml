# Rounds on a work pool, declared by hand. See docs/operations.md.
#
#   prefect worker start --pool enrollwatch --type process --install-policy never
#   prefect deploy --all --no-prompt --prefect-file deploy/prefect.yaml
#
# `enrollwatch serve --pool enrollwatch DIR...` makes such deployments from each trial.toml, and
# also watches the sources and reports missed rounds. Use one way or the other for a trial.
name: enrollwatch

# Workers run the installed package, so there is no code to build or fetch.
build: []
push: []
pull: []

definitions:
  pool: &pool
    name: enrollwatch
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"
        PREFECT_RUNNER_AUTO_INSTALL_DEPENDENCIES: "false"

deployments:
  # One of these for each trial. Every worker must see the folder at this path.
  - name: example
    entrypoint: flows.round.round_flow
    work_pool: *pool
    parameters:
      folder: /srv/trials/example
    schedules:
      - cron: "0 6 * * MON"
        timezone: UTC
    triggers:
      - type: event
        expect: [enrollwatch.data.changed]
        match:
          prefect.resource.id: enrollwatch.trial.example
        # Equal, so that a burst of events makes one run, which starts after the last of them.
        within: 30
        schedule_after: 30

  # Mail retries, reminders and heartbeats for all of the trials above.
  - name: all-trials
    entrypoint: flows.round.upkeep_flow
    work_pool: *pool
    parameters:
      folders: [/srv/trials/example]
    schedules:
      - cron: "*/10 * * * *"

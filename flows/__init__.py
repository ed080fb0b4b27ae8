"""Prefect flows. Importing this package first keeps Prefect from calling home."""

import os

os.environ.setdefault("DO_NOT_TRACK", "1")
for _setting in (
    "PREFECT_SERVER_ANALYTICS_ENABLED",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT",
    "PREFECT_RUNNER_AUTO_INSTALL_DEPENDENCIES",
):
    os.environ.setdefault(_setting, "false")

# From the repository's root: docker build --file deploy/Dockerfile --tag enrollwatch .
FROM python:3.13-slim AS build
COPY . /source
RUN python -m venv /opt/enrollwatch \
    && /opt/enrollwatch/bin/pip install --no-cache-dir --constraint /source/requirements.txt /source

FROM python:3.13-slim
COPY --from=build /opt/enrollwatch /opt/enrollwatch
RUN useradd --uid 1000 --create-home enrollwatch
# The image also runs Prefect's own commands, which would otherwise report usage.
ENV PATH=/opt/enrollwatch/bin:$PATH \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS=false \
    PREFECT_RUNNER_AUTO_INSTALL_DEPENDENCIES=false
USER 1000
WORKDIR /srv/trials
CMD ["enrollwatch", "--help"]

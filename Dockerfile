# The Home Assistant app. The Supervisor builds from the folder that holds config.yaml, so both
# stand beside the source. deploy/Dockerfile is the image for everywhere else.
FROM python:3.11-slim AS build
COPY pyproject.toml README.md /source/
COPY controller /source/controller
COPY simulator /source/simulator
COPY studies /source/studies
COPY deploy/app /source/deploy/app
RUN python -m venv /opt/heatflock \
    && /opt/heatflock/bin/python /source/deploy/app/install.py

FROM python:3.11-slim
COPY --from=build /opt/heatflock /opt/heatflock
ENV PATH=/opt/heatflock/bin:$PATH
CMD ["python", "-m", "controller.app", \
     "--supervisor", "http://supervisor", "--proxy", "172.30.32.2", \
     "--host", "0.0.0.0", "--port", "8099", "--data", "/data", "--files", "/config"]

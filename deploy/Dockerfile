FROM python:3.11-slim
COPY pyproject.toml README.md /source/
COPY controller /source/controller
COPY simulator /source/simulator
COPY studies /source/studies
RUN pip install --no-cache-dir /source \
    && useradd --system heatflock \
    && install -d -o heatflock -m 700 /state
USER heatflock
ENV HEATFLOCK_STATE_DIR=/state
ENTRYPOINT ["heatflock"]
CMD ["run", "--config", "/etc/heatflock/heatflock.toml"]

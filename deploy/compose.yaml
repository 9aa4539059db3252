# A trial stack on one machine. The broker takes anyone, so its port is published on loopback only.
#   GRAFANA_PASSWORD=... docker compose -f deploy/compose.yaml up
# The live page takes the same password, unless WEB_PASSWORD is set.
name: heatflock

services:
  broker:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto/container.conf:/mosquitto/config/mosquitto.conf:ro
      - broker:/mosquitto/data

  influxdb:
    image: influxdb:1.13
    restart: unless-stopped
    environment:
      INFLUXDB_REPORTING_DISABLED: "true"
    volumes:
      - influxdb:/var/lib/influxdb

  grafana:
    image: grafana/grafana:13.4.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set GRAFANA_PASSWORD}
      INFLUX_URL: http://influxdb:8086
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards/heatflock:ro
      - grafana:/var/lib/grafana

  heatflock:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    restart: unless-stopped
    stop_grace_period: 60s
    depends_on: [broker, influxdb]
    ports: ["127.0.0.1:8770:8770"]
    environment:
      HEATFLOCK_MQTT__HOST: broker
      HEATFLOCK_INFLUX__URL: http://influxdb:8086
      HEATFLOCK_INFLUX__API: v1
      HEATFLOCK_WEB__HOST: 0.0.0.0
      HEATFLOCK_WEB__PORT: "8770"
      HEATFLOCK_WEB__PASSWORD: ${WEB_PASSWORD:-${GRAFANA_PASSWORD}}
    healthcheck:
      # The image has no curl.
      test:
        - CMD
        - python
        - -c
        - |
          import base64, http.client, os, sys
          secret = base64.b64encode(b":" + os.environb[b"HEATFLOCK_WEB__PASSWORD"])
          page = http.client.HTTPConnection("127.0.0.1", int(os.environ["HEATFLOCK_WEB__PORT"]))
          page.request("GET", "/healthz", headers={"Authorization": b"Basic " + secret})
          reply = page.getresponse()
          print(reply.read().decode())
          sys.exit(reply.status != 200)
      interval: 1m
      start_period: 2m
    volumes:
      - ../config/heatflock.toml:/etc/heatflock/heatflock.toml:ro
      - state:/state

volumes:
  broker:
  influxdb:
  grafana:
  state:

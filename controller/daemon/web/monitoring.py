"""The answers for a monitor. They never wait for a slot, since one that hangs must show."""

import json
from collections.abc import Mapping

from aiohttp import hdrs, web
from prometheus_client import ProcessCollector, generate_latest

from controller.daemon.group_runner import GroupRunner
from controller.daemon.health import Health
from controller.daemon.runner import Runner
from controller.daemon.web.api import Api
from controller.daemon.web.metrics import Metrics

TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"  # which every Prometheus reads


class Monitoring:
    def __init__(
        self, health: Health, api: Api, runners: Mapping[str, Runner | GroupRunner]
    ) -> None:
        self._health, self._api, self._runners = health, api, runners
        self._process = ProcessCollector(namespace="heatflock", registry=None)

    def routes(self) -> list[web.RouteDef]:
        return [web.get("/healthz", self._healthz), web.get("/metrics", self._metrics)]

    async def _healthz(self, _: web.Request) -> web.Response:
        faults = self._health.faults()
        answer = web.HTTPServiceUnavailable if faults else web.HTTPOk
        body = {"healthy": not faults, "faults": faults}
        return web.json_response(body, status=answer.status_code)

    async def _metrics(self, _: web.Request) -> web.Response:
        served = {name: each.served for name, each in self._runners.items()}
        own = Metrics(self._health, json.loads(self._api.status), served)
        body = generate_latest(own) + generate_latest(self._process)
        return web.Response(body=body, headers={hdrs.CONTENT_TYPE: TEXT_FORMAT})

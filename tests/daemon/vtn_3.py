"""A mock of an OpenADR 3 server, on loopback.

It follows the server of OpenLEADR/openleadr-rs, as read in its source:

- `api/auth.rs`: the grant takes a form, and a wrong secret gets 401 with an OAuth error.
- `jwt.rs`: no token gets 401, but an expired one gets 403.
- `api/event.rs`: pages hold at most 50 events, a bad `limit` gets 400, and unknown parameters pass.
- `error.rs` and the database's schema: errors are problem objects. A report's name must be unique
  among all clients (409), and its event must exist (400).
- `openleadr-wire/src/report.rs`: a report needs `programID`, and what is unset is left out.
- `state.rs`: that version, 3.0, has no `/auth/server`.

With `version="3.1"` it follows the 3.1.0 user guide (6.7 and 7.10) as well: a targeted event is
shown only to a client that asks for a target which it was granted. It then names its token service,
in the shape that the `openadr3` package reads. Values are checked against the specification's
`report-payloads.schema.yaml`. The OpenAPI file itself was not at hand. Events are not validated, so
that tests can list faulty ones.
"""

import json
import secrets
import threading
import time
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

from studies.embedded_broker import LOOPBACK

BASE, CLIENT, SECRET = "/openadr3", "flock-id", "s3cret +&/value"
QUALITIES = "OK", "MISSING", "ESTIMATED", "BAD"


def problem(status, detail=None):
    return status, {"type": "about:blank", "status": status, "detail": detail}


def unset_left_out(value):
    if isinstance(value, dict):
        return {key: unset_left_out(each) for key, each in value.items() if each is not None}
    return [unset_left_out(each) for each in value] if isinstance(value, list) else value


class Vtn3:
    def __init__(self, version="3.0", life_s=30 * 86_400, tls=None):
        self.version, self.life_s = version, life_s
        self.events, self.programs, self.reports, self.granted = [], {}, [], set()
        self.tokens, self.log = {}, []  # each token's expiry; each request's path and status
        self.broken = {}  # the status, body and perhaps headers that a path gives in its place
        self._server = ThreadingHTTPServer((LOOPBACK, 0), self._handler())
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://{LOOPBACK}:{self._server.server_port}{BASE}"
        self.token_url = f"{self.url}/{'auth/token' if version == '3.0' else 'oauth'}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, method, path, query, headers, body):
        if path in self.broken:
            return self.broken[path]
        if (method, path) == ("GET", "/auth/server") and self.version != "3.0":
            return 200, {"tokenURL": self.token_url}
        if (method, self.url + path) == ("POST", self.token_url):
            return self._grant(headers, body)
        if path.split("/")[1] not in ("events", "programs", "reports"):
            return problem(404)
        scheme, _, token = headers.get("Authorization", "").partition(" ")
        if scheme != "Bearer":
            return problem(401, "a bearer token is required")
        if self.tokens.get(token, 0) < time.monotonic():
            return problem(403, "the token is invalid")
        if (method, path) == ("GET", "/events"):
            return self._events(query)
        if (method, path) == ("POST", "/reports"):
            return self._report(headers, body)
        program = self.programs.get(path.removeprefix("/programs/"))
        return (200, program) if program else problem(404)

    def _grant(self, headers, body):
        if headers.get("Content-Type") != "application/x-www-form-urlencoded":
            return problem(415)
        form = {key: values[0] for key, values in parse_qs(body).items()}
        if form.get("grant_type") != "client_credentials":
            return 400, {"error": "unsupported_grant_type"}
        if headers.get("Authorization", "").startswith("Basic"):
            return 400, {"error": "invalid_request"}
        if (form.get("client_id"), form.get("client_secret")) != (CLIENT, SECRET):
            return 401, {"error": "invalid_client", "error_description": "unknown id or secret"}
        self.tokens[token := secrets.token_hex()] = time.monotonic() + self.life_s
        return 200, {"access_token": token, "token_type": "Bearer", "expires_in": self.life_s}

    def _events(self, query):
        skip, limit = int(query.get("skip", [0])[0]), int(query.get("limit", [50])[0])
        if skip < 0 or not 1 <= limit <= 50:
            return problem(400)
        shown = self.events
        if self.version != "3.0":
            asked = set(query.get("targets", []))
            shown = [
                each
                for each in shown
                if (asked & self.granted & set(each.get("targets") or []))
                or not (asked or each.get("targets"))
            ]
        return 200, shown[skip : skip + limit]

    def _report(self, headers, body):
        if headers.get("Content-Type") != "application/json":
            return problem(415)
        try:
            check_report(report := json.loads(body))
        except (AssertionError, KeyError, TypeError, ValueError) as error:
            return problem(400, repr(error))
        if report["eventID"] not in {each["id"] for each in self.events}:
            return problem(400, "a foreign key is violated")
        if report.get("reportName", "") in {each.get("reportName") for each in self.reports}:
            return problem(409, "Conflict")
        self.reports.append(report)
        return 201, report | {"id": f"report-{len(self.reports)}", "objectType": "REPORT"}

    def _handler(self):
        vtn = self

        class Handler(BaseHTTPRequestHandler):
            def serve(self):
                url = urlsplit(self.path)
                path = url.path.removeprefix(BASE)
                body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
                answer = vtn._answer(self.command, path, parse_qs(url.query), self.headers, body)
                status, reply, headers = (*answer, {})[:3]
                vtn.log.append((path, status))
                data = json.dumps(unset_left_out(reply)).encode()
                self.send_response(status)
                for name, value in {"Content-Length": str(len(data)), **headers}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(data)

            do_GET = do_POST = serve  # noqa: N815

            def log_message(self, *_):
                pass

        return Handler


def check_report(report):
    for key in "programID", "eventID", "clientName":
        assert 1 <= len(report[key]) <= 128
    for resource in report["resources"]:
        assert 1 <= len(resource["resourceName"]) <= 128
        for interval in resource["intervals"]:
            assert -(2**31) <= interval["id"] < 2**31
            if period := interval.get("intervalPeriod"):
                assert datetime.fromisoformat(period["start"]).tzinfo
            for payload in interval["payloads"]:
                (value,) = payload["values"]
                assert value in QUALITIES if payload["type"] == "DATA_QUALITY" else value >= 0

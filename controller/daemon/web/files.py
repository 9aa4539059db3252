"""The page's files, served from memory, so that a visitor holds neither a file nor a thread."""

import zlib
from importlib.util import find_spec
from pathlib import Path

from aiohttp import web

STATIC = Path(__file__).with_name("static")
CHUNK_BYTES = 32_768  # a visitor who stalls has only a few of these waiting
TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def file_routes() -> list[web.RouteDef]:
    """The charts' library is served from its package, which is never imported."""
    plotly = find_spec("plotly")
    assert plotly
    assert plotly.origin
    charts = Path(plotly.origin).with_name("package_data") / "plotly.min.js"
    paths = {f"/static/{path.name}": path for path in (*STATIC.iterdir(), charts) if path.is_file()}
    paths["/"] = STATIC / "index.html"
    return [web.get(route, _File(path).send) for route, path in paths.items()]


class _File:
    def __init__(self, path: Path) -> None:
        self._body, self._changed_s = memoryview(path.read_bytes()), int(path.stat().st_mtime)
        self._type = TYPES.get(path.suffix, "application/octet-stream")
        self._tag = f"{zlib.crc32(self._body):x}-{len(self._body):x}"

    async def send(self, request: web.Request) -> web.StreamResponse:
        response = web.StreamResponse()
        response.etag, response.last_modified = self._tag, self._changed_s
        if self._is_cached(request):
            response.set_status(web.HTTPNotModified.status_code)
            return response
        response.content_type, response.content_length = self._type, len(self._body)
        if request.method != "HEAD":
            await response.prepare(request)
            for start in range(0, len(self._body), CHUNK_BYTES):
                await response.write(self._body[start : start + CHUNK_BYTES])
        return response

    def _is_cached(self, request: web.Request) -> bool:
        if tags := request.if_none_match:
            return any(tag.value in (self._tag, "*") for tag in tags)
        since = request.if_modified_since
        return since is not None and since.timestamp() >= self._changed_s

"""Keeps other sites from changing anything through a visitor's browser.

A browser sends a password or a session along by itself, so neither shows who is asking.
"""

from collections.abc import Iterable

from aiohttp import hdrs, web
from yarl import URL

from controller.daemon.web.answers import error


def require_our_page(request: web.Request, hostnames: Iterable[str]) -> None:
    """A program that is no browser sends neither of the two headers, and is let in."""
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get(hdrs.ORIGIN)
    # The browser's own verdict holds behind any proxy, but is given only over TLS or to loopback.
    if site != "same-origin" and (site or (origin and not _is_ours(origin, request, hostnames))):
        raise error(web.HTTPForbidden, "only heatflock's own page may change anything")
    # Another site can send this type only after a preflight, and none is ever granted.
    if request.content_type != "application/json":
        raise error(web.HTTPUnsupportedMediaType, "the Content-Type must be application/json")


def _is_ours(origin: str, request: web.Request, hostnames: Iterable[str]) -> bool:
    """A proxy may have put another name or port in Host, and its own is then in `hostnames`."""
    try:
        theirs = URL(origin)
        ours = URL(f"{theirs.scheme}://{request.headers.get(hdrs.HOST, '')}")
    except ValueError:
        return False
    if not theirs.host:
        return False
    if theirs.host == ours.host and ours.explicit_port:
        return theirs.port == ours.port
    listed = theirs.host in (name.lower() for name in hostnames)
    return listed or (theirs.host, theirs.port) == (ours.host, ours.port)

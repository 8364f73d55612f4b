"""Serving the app, to this computer only."""

import os
import socket
import threading
import time
import warnings
from collections.abc import Callable
from types import ModuleType
from typing import Any
from urllib.parse import urlsplit

from ammocoete.app.rivers import MOST_MB
from ammocoete.core.errors import InputError, ModelWarning
from ammocoete.report.web_map import script

HOST = "127.0.0.1"
USUAL_PORT = 8765


def _application() -> Any:
    """Return Solara's web application, with the map's script added.

    The page can read files, so requests from any other site's page are refused.
    """
    from solara.server.starlette import app
    from starlette.datastructures import Headers
    from starlette.responses import Response

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        answer: Any = app
        if scope["type"] != "lifespan":
            headers = Headers(scope=scope)
            host = headers.get("host", "")
            is_local = urlsplit(f"//{host}").hostname in (HOST, "localhost")
            if not is_local or headers.get("origin", f"http://{host}") != f"http://{host}":
                answer = Response("The app serves only its own page, on this machine.", 403)
            elif scope["path"] == "/ammocoete/map.js":
                answer = Response(script(), media_type="text/javascript")
        await answer(scope, receive, send)

    return guarded


def listen(port: int | None) -> socket.socket:
    """Return a socket on `port`. With None, it is on the usual port, or else any free one."""
    try:
        return socket.create_server((HOST, USUAL_PORT if port is None else port))
    except (OSError, OverflowError) as error:
        if port is None:
            return socket.create_server((HOST, 0))
        raise InputError(
            f"Port {port} cannot be used ({error}). Choose another, or leave it out."
        ) from None


def serve(page: ModuleType, listener: socket.socket, when_ready: Callable[[str], object]) -> None:
    """Serve the Solara module `page` until interrupted. `when_ready` is given the address."""
    os.environ.update(
        SOLARA_APP=page.__name__,
        SOLARA_MODE="production",
        SOLARA_TELEMETRY_MIXPANEL_ENABLE="False",
        SOLARA_ASSETS_PROXY="True",  # scripts and fonts come from the installed package
        SOLARA_THEME_SHOW_BANNER="False",
        SOLARA_THEME_VARIANT="light",
    )
    warnings.filterwarnings("ignore", "Cookies with samesite")  # advice for pages inside frames
    warnings.simplefilter("ignore", ModelWarning)  # the page shows them
    import uvicorn

    config = uvicorn.Config(
        _application(),
        log_level="warning",
        ws_max_size=(MOST_MB + 1) * 10**6,
        # A ping's answer waits behind any click made during long work, and the page is then dropped.
        ws_ping_interval=None,
    )
    server = uvicorn.Server(config)

    def announce() -> None:
        while not server.started:
            time.sleep(0.05)
        when_ready(f"http://{HOST}:{listener.getsockname()[1]}")

    threading.Thread(target=announce, daemon=True).start()
    server.run([listener])

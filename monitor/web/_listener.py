"""An application on a port."""

import socket

import uvicorn
from starlette.types import ASGIApp

from monitor.errors import InputError
from monitor.settings import HttpSettings


class Listener:
    """The port is open at once, and answered during `run`."""

    def __init__(self, app: ASGIApp, settings: HttpSettings) -> None:
        host, port = settings.address
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server((host, port), family=family)
        except OSError as error:
            cause = (error.strerror or str(error)).partition(" (")[0]
            raise InputError(f"Cannot listen on {settings.listen}: {cause}. Choose another port.") from None
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self._socket.getsockname()[1]}"
        config = uvicorn.Config(
            app,
            log_config=None,
            log_level="error",
            access_log=False,
            server_header=False,
            proxy_headers=False,
            http="h11",  # which bounds a request's head at 64 kB
            ws="none",
            lifespan="off",
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(config)

    def run(self) -> None:
        self._server.run([self._socket])

    def stop(self) -> None:
        self._server.should_exit = True

"""An application on a port, whose clients cannot use up the service's file descriptors."""

import asyncio
import resource
import socket

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

from monitor.errors import InputError
from monitor.settings import HttpSettings

_MOST_CONNECTIONS = 256  # or a quarter of the files that the process may open
_PATIENCE = 30.0  # seconds for a client to finish its request, or to take more of the reply


class _Connection(H11Protocol):
    """Past the bound, the client that has kept us waiting longest gives way to the new one."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._since, self._unsent = self.loop.time(), 0
        self._timer = self.loop.call_later(_PATIENCE, self._check)
        files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        if len(self.connections) > (min(_MOST_CONNECTIONS, files // 4) if files > 0 else _MOST_CONNECTIONS):
            idle = (one for one in self.connections if isinstance(one, _Connection) and one._awaits_client)
            min(idle, key=lambda one: one._since)._drop()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def on_response_complete(self) -> None:
        self._since = self.loop.time()
        super().on_response_complete()

    def pause_writing(self) -> None:
        self._since = self.loop.time()
        super().pause_writing()

    @property
    def _awaits_client(self) -> bool:
        cycle = self.cycle
        return not cycle or cycle.response_complete or cycle.more_body or self.flow.write_paused

    def _check(self) -> None:
        unsent = self.transport.get_write_buffer_size()
        if unsent and unsent != self._unsent:  # it is taking a long reply
            self._since = self.loop.time()
        self._unsent = unsent
        if self._awaits_client and self.loop.time() - self._since >= _PATIENCE:
            self._drop()
        else:
            self._timer = self.loop.call_later(_PATIENCE / 4, self._check)

    def _drop(self) -> None:
        self.connections.discard(self)
        self.transport.abort()


class _ListeningSocket(socket.socket):
    def listen(self, backlog: int = 0, /) -> None:
        """asyncio has one number for the system's queue and for how many it accepts at once."""


class Listener:
    """The port is open at once, and answered during `run`."""

    def __init__(self, app: ASGIApp, settings: HttpSettings) -> None:
        host, port = settings.address
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = _ListeningSocket(
                fileno=socket.create_server((host, port), family=family, backlog=1024).detach()
            )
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
            http=_Connection,  # h11 bounds a request's head at 64 kB
            loop="asyncio",
            backlog=4,
            ws="none",
            lifespan="off",
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(config)

    def run(self) -> None:
        self._server.run([self._socket])

    def stop(self) -> None:
        self._server.should_exit = True

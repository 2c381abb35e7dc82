"""The HTTP server, in a thread of the service."""

import socket
import threading
from typing import TYPE_CHECKING

from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.service import Service


def serve(service: "Service") -> str:
    """Start to answer, until the service stops. Gives the address."""
    import uvicorn  # here, since `monitor.web.report` needs no server

    from monitor.web._app import make_app

    host, port = service.settings.http.address
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0]
        raise InputError(
            f"Cannot listen on {service.settings.http.listen}: {cause}. Choose another port."
        ) from None
    config = uvicorn.Config(
        make_app(service),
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
    server = uvicorn.Server(config)

    def end_with_service() -> None:
        service.core.stopping.wait()
        server.should_exit = True

    threading.Thread(target=end_with_service, daemon=True).start()
    service.start_thread("http", lambda: server.run([listener]))
    return f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"

"""The HTTP server, in a thread of the service."""

import threading
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from monitor.service import Service


def serve(service: "Service") -> str:
    """Start to answer, until the service stops. Gives the address."""
    from monitor.web._app import make_app  # here, since `monitor.web.report` needs no server
    from monitor.web._listener import Listener

    listener = Listener(make_app(service), service.settings.http)

    def end_with_service() -> None:
        service.core.stopping.wait()
        listener.stop()

    threading.Thread(target=end_with_service, daemon=True).start()
    service.start_thread("http", listener.run)
    return listener.url

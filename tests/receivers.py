"""What notifications are sent to."""

import json
import threading
import urllib.request
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.servers import Server, free_port


class Webhook:
    """Keeps what it accepts. `answer` gives the status for a body, and each reply echoes the request."""

    def __init__(self):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.bodies, self.requests, self.answer, self._server = [], [], lambda body: 200, None

    def start(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["content-length"])))
                hook.requests.append((self.path, self.headers))
                if (status := hook.answer(body)) < 300:
                    hook.bodies.append(body)
                self.send_response(status)
                self.end_headers()
                self.wfile.write(f"{self.path} {self.headers}".encode())

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    def told(self):
        return [(one["event"], one["sensor"]) for body in list(self.bodies) for one in body["alarms"]]


class Alertmanager(Server):
    name = "prometheus-alertmanager"
    receiver = None  # the URL of a webhook

    def arguments(self):
        route = {"receiver": "hook", "group_by": ["..."], "group_wait": "500ms", "group_interval": "1s"}
        receiver = {"name": "hook", "webhook_configs": [{"url": self.receiver}] if self.receiver else []}
        (self.folder / "settings.yml").write_text(json.dumps({"route": route, "receivers": [receiver]}))
        return [
            f"--config.file={self.folder}/settings.yml",
            f"--storage.path={self.folder}/data",
            f"--web.listen-address=127.0.0.1:{self.port}",
            "--cluster.listen-address=",
        ]

    def firing(self):
        with urllib.request.urlopen(f"{self.url}/api/v2/alerts", timeout=30) as reply:
            return {alert["labels"]["sensor"]: alert for alert in json.load(reply)}

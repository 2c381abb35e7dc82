"""One InfluxDB server, whichever its version."""

import base64
import json
import re
from collections.abc import Callable
from typing import Any

import msgspec
import urllib3

from monitor.errors import SinkError
from monitor.settings import InfluxSettings

_TIMEOUT = 30.0
_MOST_PROBES = 64  # requests spent on finding the bad lines of a batch whose good ones are in


class InfluxServer:
    def __init__(self, settings: InfluxSettings) -> None:
        self._settings = settings
        password = settings.password.get_secret_value() if settings.password else ""
        login = f"{settings.username}:{password}" if settings.username else ""
        self._token = settings.token.get_secret_value() if settings.token else login
        self._headers = {"Authorization": f"Token {self._token}"} if settings.token else {}
        if login and not settings.token:
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        self._authority = str(settings.ca_file) if settings.ca_file else None
        timeout = urllib3.Timeout(connect=5, read=_TIMEOUT)
        self._http = urllib3.PoolManager(maxsize=4, retries=False, timeout=timeout, ca_certs=self._authority)
        self._client: Any = None
        self._version: str | None = None

    def ping(self) -> str:
        """The server's version; empty if it does not say."""
        reply = self._request("GET", "/ping")
        if reply.status >= 300:
            raise self._failure(reply.status, reply.data)
        return reply.headers.get("X-Influxdb-Version", "").lstrip("v")

    def write(self, lines: bytes, set_aside: Callable[[bytes, str], None]) -> None:
        """Lines that the server will never take go to `set_aside`, with its reason."""
        batches, probes = [lines] if lines else [], 0
        while batches:
            status, body = self._post(batch := batches.pop())
            if status < 300:
                continue
            if status not in (400, 413, 422):
                self._version = None  # it may have been replaced, or have lost the database
                raise self._failure(status, body)
            reason, probes = self._reason(body), probes + 1
            middle = batch.rfind(b"\n", 0, len(batch) // 2) + 1 or batch.find(b"\n") + 1
            if probes == 1 and status != 413 and not _about_lines(reason):
                raise self._failure(status, body)
            if middle == len(batch) or (probes > _MOST_PROBES and "partial write" in reason):
                set_aside(batch, reason)
            else:
                batches += [batch[middle:], batch[:middle]]

    def query(self, text: str, **parameters: str) -> list[dict[str, Any]]:
        """The series that an InfluxQL statement gives, with times in nanoseconds."""
        form = {"q": text, "db": self._settings.bucket, "epoch": "ns", "params": json.dumps(parameters)}
        reply = self._request("GET" if text.startswith(("SELECT", "SHOW")) else "POST", "/query", form)
        result: dict[str, Any]
        try:
            result = msgspec.json.decode(reply.data)["results"][0] if reply.status == 200 else {"error": ""}
        except (msgspec.DecodeError, LookupError, TypeError):
            result = {"error": ""}
        if "error" in result and "database not found" not in str(result["error"]):
            raise self._failure(reply.status, result["error"].encode() or reply.data)
        return list(result.get("series", []))

    def close(self) -> None:
        self._http.clear()
        if self._client:
            self._client.close()

    def _post(self, lines: bytes) -> tuple[int, bytes]:
        if (version := self._version) is None:
            version = self.ping()
            self._create_bucket(version)
            self._version = version
        if re.match(r"1\.[0-7]\b", version):
            reply = self._request("POST", "/write", {"db": self._settings.bucket, "precision": "ns"}, lines)
            return reply.status, reply.data
        from influxdb_client.client.write_api import SYNCHRONOUS  # its batching mode can lose data
        from influxdb_client.rest import ApiException

        try:
            self._api().write_api(SYNCHRONOUS).write(self._settings.bucket, record=lines)
        except ApiException as error:
            body = error.body or error.reason or ""
            return error.status or 599, body if isinstance(body, bytes) else str(body).encode()
        except urllib3.exceptions.HTTPError as error:
            raise self._unreachable(error) from None
        return 204, b""

    def _create_bucket(self, version: str) -> None:
        """A refusal is no failure: the bucket may exist, and if not the write will say so."""
        bucket = self._settings.bucket
        if version.startswith("1."):
            quoted = bucket.replace("\\", "\\\\").replace('"', '\\"')
            self._request("POST", "/query", {"q": f'CREATE DATABASE "{quoted}"'})
        elif version.startswith("2."):
            from influxdb_client.client.exceptions import InfluxDBError

            try:
                self._api().buckets_api().create_bucket(bucket_name=bucket)
            except (InfluxDBError, urllib3.exceptions.HTTPError, ValueError):
                return

    def _api(self) -> Any:
        if self._client is None:
            from influxdb_client import InfluxDBClient  # takes half a second

            self._client = InfluxDBClient(
                self._settings.url,
                self._token,
                org=self._settings.org or "-",
                timeout=int(_TIMEOUT * 1000),
                ssl_ca_cert=self._authority,
            )
        return self._client

    def _request(
        self, method: str, path: str, form: dict[str, str] | None = None, body: bytes | None = None
    ) -> urllib3.BaseHTTPResponse:
        try:
            url = self._settings.url + path
            return self._http.request_encode_url(method, url, form, self._headers, body=body)  # type: ignore[arg-type]
        except urllib3.exceptions.HTTPError as error:
            raise self._unreachable(error) from None
        except ValueError:
            raise SinkError("influxdb.token cannot be sent in a header. Remove any line break.") from None

    def _unreachable(self, error: Exception) -> SinkError:
        cause = error.__cause__ or error.__context__ or error
        return SinkError(f"Cannot reach {self._settings.url}: {getattr(cause, 'strerror', None) or cause}.")

    def _failure(self, status: int, body: bytes) -> SinkError:
        advice = " Check the token, or the username and password." if status in (401, 403) else ""
        return SinkError(
            f"{self._settings.url} answered {status}: {self._reason(body) or 'no reason'}.{advice}"
        )

    def _reason(self, body: bytes) -> str:
        text = body.decode(errors="replace")
        try:
            answer = json.loads(text)
            text = str(answer.get("message") or answer["error"])
        except (ValueError, LookupError, AttributeError):
            pass
        return " ".join((text.replace(self._token, "…") if self._token else text).split())[:300].rstrip(".")


def _about_lines(reason: str) -> bool:
    """A proxy or a wrong setting can answer 400 too, and that must hold the data back, not discard it."""
    return bool(
        re.search(r"partial write|pars|conflict|\blines?\b|\bpoints?\b|\bfield|\bcolumn", reason, re.I)
    )

"""Posting JSON to a URL that is a secret."""

from pathlib import Path
from urllib.parse import unquote

import msgspec
import urllib3
from pydantic import SecretStr

from monitor.errors import SinkError
from monitor.sinks._sink import Refused

_ABOUT_THE_MESSAGE = (400, 413, 422)
_ADVICE = {
    **dict.fromkeys((401, 403), " Check the token, or the credentials in the URL."),
    **dict.fromkeys((404, 405), " Check the URL."),
    **dict.fromkeys((301, 302, 303, 307, 308), " Redirects are not followed: give the final URL."),
}


class Endpoint:
    """Its errors quote neither the URL nor the reply, which may echo it."""

    def __init__(self, url: SecretStr, token: SecretStr | None, ca_file: Path | None, path: str = "") -> None:
        parts = urllib3.util.parse_url(url.get_secret_value())
        whole_path = (parts.path or "").rstrip("/").removesuffix(path) + path if path else parts.path
        self._url = parts._replace(auth=None, path=whole_path).url
        login = unquote(parts.auth) if parts.auth else None
        self._headers = urllib3.make_headers(user_agent="linewatch", basic_auth=login and _octets(login))
        self._headers["content-type"] = "application/json"
        if token:
            self._headers["authorization"] = f"Bearer {token.get_secret_value()}"
        timeout = urllib3.Timeout(connect=5, read=10)
        self._http = urllib3.PoolManager(retries=False, timeout=timeout, ca_certs=ca_file and str(ca_file))

    def post(self, payload: object) -> None:
        body = msgspec.json.encode(payload)
        try:
            reply = self._http.request(
                "POST", self._url, body, headers=self._headers, redirect=False, preload_content=False
            )
        except urllib3.exceptions.HTTPError as error:
            cause = error.__cause__ or error.__context__ or error
            reason = getattr(cause, "strerror", None) or type(cause).__name__
            raise SinkError(f"The server cannot be reached: {reason}.") from None
        reply.close()
        if reply.status >= 300:
            kind = Refused if reply.status in _ABOUT_THE_MESSAGE else SinkError
            raise kind(f"The server answered {reply.status}.{_ADVICE.get(reply.status, '')}")


def _octets(text: str) -> str:
    """UTF-8, for urllib3 to encode as Latin-1."""
    return text.encode().decode("latin-1")

"""The HTTP server."""

import ipaddress
from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from monitor.settings._secrets import Secret
from monitor.settings._table import Table

LOCAL_USER = "local"  # in the audit trail, anyone at all while there are no tokens


class Token(Table):
    name: str = Field(min_length=1)
    """Who holds it, for the audit trail."""
    token: Secret
    """A secret of at least 16 characters."""
    role: Literal["read", "operator"] = "read"
    """Only an operator can change anything."""

    @field_validator("token")
    @classmethod
    def _strong(cls, token: SecretStr) -> SecretStr:
        text = token.get_secret_value()
        if len(text) < 16 or not all("!" <= letter <= "~" for letter in text):
            raise ValueError(
                "a token needs 16 or more ASCII characters and no space. Try: openssl rand -hex 24"
            )
        return token


class HttpSettings(Table):
    listen: str = "127.0.0.1:8080"
    """`HOST:PORT`. Any address but loopback needs tokens."""
    tokens: tuple[Token, ...] = ()
    """`[[http.tokens]]` tables."""

    @field_validator("listen")
    @classmethod
    def _listen(cls, listen: str) -> str:
        host, _, port = listen.rpartition(":")
        if not host or not port.isdecimal() or int(port) > 65_535:
            raise ValueError(f'"{listen}" is not an address. Write e.g. "127.0.0.1:8080".')
        return listen

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if not self.loopback and not self.tokens:
            raise ValueError(
                f"{self.listen} is open to the network. Add [[http.tokens]], or listen on 127.0.0.1."
            )
        return self

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)

    @property
    def loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.address[0]).is_loopback
        except ValueError:
            return self.address[0] == "localhost"

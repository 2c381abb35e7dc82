"""A model file checked against its schema, or errors that give the file, the key and the fix."""

import codecs
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from monitor.errors import InputError

_HINTS = {"missing": "is missing. Add it", "extra_forbidden": "unknown key. Check its spelling and its table"}


class Schema(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)


_Schema = TypeVar("_Schema", bound=Schema)


def load(path: Path, schema: type[_Schema]) -> _Schema:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    try:
        text = raw.decode(
            "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
        )
    except UnicodeError:
        text = raw.decode("cp1252", errors="replace")
    try:
        return schema.model_validate(tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n")))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = "Text goes in straight quotes, and decimals take a point"
        raise InputError(f"{path}: not valid TOML: {error}. {hint}.") from None
    except ValidationError as error:
        raise InputError("\n".join(f"{path}: {_explain(each)}." for each in error.errors()[:10])) from None


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put the file or key before any complaint."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _explain(error: ErrorDetails) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in error["loc"]).lstrip(".")
    message = error["msg"].removeprefix("Value error, ").replace("Input should be", "must be")
    return f"{key}: {_HINTS.get(error['type'], message)}"

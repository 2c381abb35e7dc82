"""Secrets and paths, which a settings file names rather than holds."""

import os
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, SecretStr, ValidationInfo


def _beside_settings(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise ValueError("a path cannot hold a NUL character.")
    return Path((info.context or {}).get("folder", ""), os.path.expanduser(path))  # noqa: PTH111


def _existing(path: Path) -> Path:
    if not os.path.isfile(path):  # noqa: PTH113
        raise ValueError(f"there is no file {path}. Paths start from the settings file's folder.")
    return path


def _secret(value: object, info: ValidationInfo) -> object:
    match value:
        case str() | SecretStr():
            return value
        case {"env": str(name), **others} if not others:
            if not os.environ.get(name):
                raise ValueError(f"the environment variable {name} is not set. Set it before starting.")
            return os.environ[name]
        case {"file": str(name), **others} if not others:
            path = _existing(_beside_settings(Path(name), info))
            try:
                return path.read_text("utf-8-sig").strip()
            except (OSError, UnicodeError):
                raise ValueError(f"{path} cannot be read as text. Check its permissions.") from None
    raise ValueError('write a secret as { env = "NAME" }, { file = "path" } or text in quotes.')


Secret = Annotated[SecretStr, BeforeValidator(_secret)]
LocalPath = Annotated[Path, AfterValidator(_beside_settings)]
LocalFile = Annotated[LocalPath, AfterValidator(_existing)]

"""From a TOML file to settings, or to errors that give the file, the key and the fix."""

import difflib
import typing
from pathlib import Path

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from monitor.errors import InputError
from monitor.settings._file import Settings
from monitor.settings._payload import PayloadSettings
from monitor.settings._toml import read_toml

_HINTS = {
    "missing": "is missing. Add it.",
    "model_type": "must be a table. Write [{key}] on a line of its own, above its keys.",
    "tuple_type": "must be a list. Write its values in [brackets], or a table's name in [[two]].",
    "string_type": "must be text. Put it in quotes.",
    "too_short": "cannot be empty. Add an entry.",
    "string_pattern_mismatch": "cannot be empty or hold control characters.",
}


def load_settings(path: Path) -> Settings:
    try:
        settings = Settings.model_validate(read_toml(path), context={"folder": path.absolute().parent})
    except ValidationError as error:
        found = error.errors()
        # A list whose entries are all bad is also reported as empty, which would mislead.
        found = [one for one in found if one["type"] != "too_short"] or found
        raise InputError("\n".join(f"{path}: {_explain(one)}" for one in found)) from None
    for place, table in enumerate(settings.sensors):
        try:
            settings.merged(table)
            settings.payload(table.topic)
        except ValidationError as error:
            raise InputError(f"{path}: sensors[{place}]: {first_problem(error)}") from None
        if table.match and (keys := sorted(table.model_fields_set & set(PayloadSettings.model_fields))):
            raise InputError(
                f"{path}: sensors[{place}].{keys[0]}: holds for a whole message. "
                "Move it to a table without match."
            )
    for place, group in enumerate(settings.groups):
        try:
            settings.group(group).check_value()
        except ValidationError as error:
            raise InputError(f"{path}: groups[{place}]: {first_problem(error)}") from None
    return settings


def first_problem(error: ValidationError) -> str:
    return error.errors()[0]["msg"].removeprefix("Value error, ")


def _explain(error: ErrorDetails) -> str:
    place = error["loc"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    if error["type"] == "extra_forbidden":
        known = _keys_at(place[:-1])
        close = difflib.get_close_matches(str(place[-1]).lower(), known, n=1)
        fix = f"Did you mean {close[0]}?" if close else f"Remove it, or use one of: {', '.join(known)}."
        return f"{key}: unknown key. {fix}"
    if error["type"] in _HINTS:
        return f"{key}: {_HINTS[error['type']].format(key=key)}"
    message = error["msg"].removeprefix("Value error, ").replace("Input should be", "must be")
    return f"{key}: {message.rstrip('.')}."


def _keys_at(place: tuple[int | str, ...]) -> list[str]:
    table: type[BaseModel] = Settings
    for part in place:
        if isinstance(part, str) and part in table.model_fields:
            annotation = table.model_fields[part].annotation
            for kind in (annotation, *typing.get_args(annotation)):
                if isinstance(kind, type) and issubclass(kind, BaseModel):
                    table = kind
    return list(table.model_fields)

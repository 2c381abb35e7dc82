"""Formats whose rows name their own columns: JSON Lines and InfluxDB's exports."""

import json
import re
from collections.abc import Iterable, Iterator

from ._rows import ReadError
from ._spelling import beyond_doubt

Record = tuple[int, dict[str, str]]
"""A line number, and that line's cells by column."""

_REMARKS = ("#", "//", "```")
_FLUX_OWN = {"", "result", "table", "_start", "_stop", "_time", "_value", "_field", "_measurement"}


def is_json(lines: list[str]) -> bool:
    start = "".join(line for line in lines if not line.startswith(_REMARKS))
    return bool(re.match(r'\s*(\[\s*)?\{\s*["}]|\s*\[\s*\[', start))


def json_records(lines: Iterable[str]) -> Iterator[Record]:
    # Numbers stay text, so that a time in nanoseconds keeps every digit.
    decoder = json.JSONDecoder(parse_float=beyond_doubt, parse_int=str, parse_constant=str)
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.startswith(_REMARKS):
            continue
        if line.lstrip().startswith("["):
            raise ReadError(number, "a JSON array. Write one object on each line, as jq -c '.[]' does.")
        try:
            record = decoder.decode(line.rstrip().removesuffix(","))
            if not isinstance(record, dict):
                raise ValueError
            cells = dict(_flatten(record.items(), ""))
        except (ValueError, RecursionError):
            raise ReadError(number, "not a whole JSON object. Write one object on each line.") from None
        yield number, cells


def _flatten(items: Iterable[tuple[object, object]], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in items:
        if isinstance(value, dict | list):
            yield from _flatten(
                value.items() if isinstance(value, dict) else enumerate(value), f"{prefix}{key}/"
            )
        else:
            yield f"{prefix}{key}", "" if value is None else str(value)


def is_influx_header(row: list[str]) -> bool:
    if row[:2] == ["name", "time"] or row[:3] == ["name", "tags", "time"]:
        return True
    return "_time" in row and "table" in row[:3]


def influx_records(rows: Iterable[tuple[int, list[str]]]) -> Iterator[Record]:
    """Rows of a 1.x or 2.x export, in which each series may bring a header of its own."""
    header: list[str] = []
    defaults: list[str] = []
    for line, row in rows:
        if not any(map(str.strip, row)):
            continue
        if row[0] in ("#group", "#datatype", "#default"):
            defaults = ["", *row[1:]] if row[0] == "#default" else defaults
        elif row[-2:] == ["error", "reference"] and len(row) <= 3:
            raise ReadError(line, "InfluxDB ended this export with an error. Export it again.")
        elif is_influx_header(row):
            header = row
        elif header:
            if len(row) != len(header):
                raise ReadError(line, f"{len(row)} cells under {len(header)} column names. Mend the line.")
            if len(defaults) == len(row):
                row = [cell or default for cell, default in zip(row, defaults, strict=True)]
            cells = dict(zip(header, row, strict=True))
            yield line, _from_influxql(cells) if header[0] == "name" else _from_flux(cells)


def _from_influxql(cells: dict[str, str]) -> dict[str, str]:
    tags = re.sub(r"(^|,)[^=,]*=", "/", cells.pop("tags", "")).removeprefix("/")
    return {"_measurement": cells.pop("name"), "_tags": tags, **cells}


def _from_flux(cells: dict[str, str]) -> dict[str, str]:
    others = {name: cell for name, cell in cells.items() if name not in _FLUX_OWN}
    record = {"_time": cells["_time"], "_measurement": cells.get("_measurement", "")}
    if "_value" in cells:  # Not pivoted, so every other column is a tag.
        others = {
            "_tags": "/".join(others.values()),
            "_field": cells.get("_field", ""),
            "_value": cells["_value"],
        }
    return {**record, **others, "_series": cells.get("result", "")}

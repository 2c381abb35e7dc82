"""Writes settings.md from the settings' own docstrings: python docs/make_settings.py"""

import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from monitor import settings
from monitor.settings import _ageing, _http

INTRO = """# Settings

One TOML file, checked by `linewatch check CONFIG`. Only `mqtt.url` and one `[[sensors]]` table are required.
Paths start from the file's folder. A duration is text such as `"90s"`, `"12h"` or `"30d"`. A secret is
`{ env = "NAME" }`, `{ file = "path" }` or plain text.

A sensor is named by its topic, plus `/field` where a payload has several. Its keys come from `[defaults]`,
then from each `[[sensors]]` table that fits, the widest topic first and tables with `match` last.
Other pages give the keys for [payloads](payloads.md#keys), [`[[notify]]`](notifications.md),
[`[[assets]]` and `[reliability]`](assets.md#settings), and [`[cluster]`](cluster.md).
"""
SECTIONS = (
    ("`[mqtt]`", settings.MqttSettings, ()),
    ("`[influxdb]`", settings.InfluxSettings, ()),
    ("`[storage]`", settings.StorageSettings, ()),
    ("`[http]`", settings.HttpSettings, ()),
    ("`[[http.tokens]]`", _http.Token, ()),
    ("`[recalibration]`", settings.RecalibrationSettings, ()),
    ("`[[sensors]]`", settings._sensor_table.SensorTable, settings.PayloadSettings.model_fields),
    ("A sensor's `wear`", _ageing.WearSettings, ()),
    ("A sensor's `inspection`", _ageing.InspectionSettings, ()),
    ("An inspection's `costs`", _ageing.InspectionCosts, ()),
    ("`[[groups]]`, besides a sensor's keys", settings.GroupSettings, settings.SensorSettings.model_fields),
)


def row(key, field):
    default = field.default
    if any(getattr(getattr(one, "func", None), "__name__", "") == "_seconds" for one in field.metadata):
        if not field.is_required():
            default = f"{default / 86_400:g}d" if default > 86_400 else f"{default:g}s"
    elif isinstance(default, float) and default.is_integer():
        default = int(default)
    shown = (
        ""
        if default in (None, (), "")
        else "required"
        if field.is_required()
        else f"`{json.dumps(default, default=str)}`"
    )
    kinds = (field.annotation, *get_args(field.annotation))
    choices = [f"`{choice}`" for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]
    meaning = f"{field.description} Choices: {', '.join(choices)}." if choices else field.description
    return f"| `{key}` | {shown} | {meaning} |"


def page():
    parts = [INTRO]
    for title, table, left_out in SECTIONS:
        fields = sorted(table.model_fields.items(), key=lambda pair: pair[0] not in ("topic", "match"))
        rows = [row(key, field) for key, field in fields if key not in left_out]
        parts.append(
            "\n".join([f"## {title}\n", "| Key | Default | Meaning |", "| --- | --- | --- |", *rows, ""])
        )
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("settings.md").write_text(page(), "utf-8")

"""Line protocol."""

import math
import re
from collections.abc import Mapping, Sequence

from monitor.engine.outputs import States

# Control characters, a backslash that would escape something, and a % that would look like one of these.
_UNFIT = re.compile(r'[\x00-\x1f\x7f]|\\(?=[\\ ,="\x00-\x1f\x7f]|\Z)|%(?=[01][0-9A-F]|25|5C|7F)')
_IN_TAG = str.maketrans({",": r"\,", "=": r"\=", " ": r"\ "})
_IN_TEXT = str.maketrans({"\\": "\\\\", '"': r"\""})


def tag_text(name: str) -> str:
    """The name as InfluxDB holds it. What no tag can hold is written as in a URL, so names stay distinct."""
    return _UNFIT.sub(lambda found: f"%{ord(found[0]):02X}", name)


def field_text(text: str) -> str:
    """The text as InfluxDB holds it."""
    return text.replace("\n", " ").replace("\r", " ")


def tag(name: str) -> bytes:
    return tag_text(name).translate(_IN_TAG).encode()


def point(
    measurement: str, tags: Mapping[str, str], fields: Mapping[str, str | float | None], time: int
) -> bytes:
    """Every number is a float. Empty tags, and fields that are None or not finite, are left out."""
    named = b"".join(b",%b=%b" % (key.encode(), tag(text)) for key, text in sorted(tags.items()) if text)
    values = ",".join(
        f'{key}="{field_text(value).translate(_IN_TEXT)}"'
        if isinstance(value, str)
        else f"{key}={float(value)!r}"
        for key, value in fields.items()
        if isinstance(value, str) or (value is not None and math.isfinite(value))
    )
    return b"%b%b %b %d\n" % (measurement.encode(), named, values.encode(), time) if values else b""


def state_lines(names: Sequence[str], states: States) -> bytes:
    rows = zip(*(values.tolist() for values in states.fields.values()), strict=True)
    return b"".join(
        point("state", {"sensor": names[sensor]}, dict(zip(states.fields, row, strict=True)), time)
        for sensor, time, row in zip(states.sensor.tolist(), states.time.tolist(), rows, strict=True)
    )

"""A commented settings file for what was heard."""

import json
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence

from monitor.durations import format_duration
from monitor.ingest.discovery._remarks import qos_warning
from monitor.ingest.discovery._survey import HeardSensor, HeardTopic, Survey, hex_fields, lacks_birth
from monitor.listing import first_few
from monitor.settings import MqttSettings, matches

_MAX_TABLES = 200
_LISTED = 8
_QUARTER_HOUR = 900
_NO_ACCIDENT = 5  # rises in a row, which independent noise gives once in 720 times
_COUNTER_NAME = re.compile(r"total|count|energy|uptime|runtime|wh\b|cycles|pulses", re.I)

_REST = """
# Readings and alarms go to InfluxDB as well, once these lines are in force.
# [influxdb]
# url = "http://127.0.0.1:8086"
# bucket = "linewatch"

[storage]
path = "data"  # beside this file

[http]
listen = "127.0.0.1:8080"

# These hold for every sensor, unless its table says otherwise.
[defaults]
false_alarm_every = "30d"  # how often one sensor may raise a false alarm
# baseline = "1d"  # fixes the limits from so long; without it, sensors go on learning"""


def propose(
    survey: Survey, mqtt: MqttSettings, filters: Sequence[str], password_env: str | None
) -> str | None:
    """The text of the file, or None if no topic carried readings. It holds no secret."""
    survey.conclude()
    groups = _groups(survey, filters)
    if not groups:
        return None
    lines = [f"# Written by `linewatch discover`, after listening for {format_duration(survey.seconds)}.", ""]
    if warning := qos_warning(survey):
        lines += _comment(warning)
    lines += [*_connection(mqtt, password_env), _REST, *_states(survey)]
    sensors: dict[str, dict[str, HeardSensor]] = defaultdict(dict)
    for name, sensor in sorted(survey.sensors.items()):
        sensors[sensor.topic.name][name] = sensor
    for pattern, topics in sorted(groups.items()):
        own = {name: sensor for topic in topics for name, sensor in sensors[topic.name].items()}
        lines += [*_table(pattern, topics, own), *_clocks(pattern, topics), *_counters(pattern, own)]
        lines += [line for topic in topics for line in _own_table(topic)]
    return "\n".join(lines) + "\n"


def shown(text: str) -> str:
    """A device's text, with escapes for what would break a line or steer a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _quoted(text: object) -> str:
    return json.dumps(str(text), ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(shown(text), 108, break_on_hyphens=False)]


def _states(survey: Survey) -> Iterator[str]:
    """Continues `[defaults]`."""
    topics = [topic for name, topic in sorted(survey.topics.items()) if topic.states and name.isprintable()]
    if topics:
        yield "# These topics name states. With one as its mode_topic, a sensor learns each state apart."
    for topic in topics[:_LISTED]:
        yield f"# mode_topic = {_quoted(topic.name)}  # {shown(', '.join(topic.states))}"


def _own_table(topic: HeardTopic) -> Iterator[str]:
    """What a topic needs is in force. What only its user can know is a comment."""
    if not topic.name.isprintable():
        return
    table, fields = ["[[sensors]]", f"topic = {_quoted(topic.name)}"], hex_fields(topic)
    if topic.keys:
        yield ""
        yield from _comment(" ".join(topic.causes))
        yield from table
        yield from (f"{key} = {_quoted(value)}" for key, value in topic.keys.items())
    if fields:
        yield "\n# These look like hex, and are not read. If they are decimal, write hex = false."
        yield from (f"# {line}" for line in table)
        yield f"# hex = [{shown(', '.join(map(_quoted, fields)))}]"


def _groups(survey: Survey, filters: Sequence[str]) -> dict[str, list[HeardTopic]]:
    """By the user's filters or else by first level, so that sensors too slow to be heard are covered too."""
    groups = defaultdict(list)
    topics = [topic for _, topic in sorted(survey.topics.items()) if topic.format]
    for topic in topics:
        pattern = next((one for one in filters if matches(one, topic.name)), "#")
        if pattern == "#" and (level := topic.name.partition("/")[0]).isprintable():
            pattern = f"{level}/#"
        groups[pattern].append(topic)
    return {"#": topics} if len(groups) > _MAX_TABLES and "#" in filters else groups


def _connection(mqtt: MqttSettings, password_env: str | None) -> Iterator[str]:
    yield "[mqtt]"
    yield f"url = {_quoted(mqtt.url)}"
    if mqtt.username is not None:
        yield f"username = {_quoted(mqtt.username)}"
    if password_env:
        yield f"password = {{ env = {_quoted(password_env)} }}"
    for key in ("ca_file", "cert_file", "key_file"):
        if path := getattr(mqtt, key):
            yield f"{key} = {_quoted(path.absolute())}"


def _table(pattern: str, topics: list[HeardTopic], sensors: dict[str, HeardSensor]) -> Iterator[str]:
    formats = ", ".join(sorted({topic.format for topic in topics}))
    yield f"\n# Topics heard: {len(topics):,}. Sensors: {len(sensors):,}. Formats: {formats}."
    yield from (f"#   {shown(name)}" for name in list(sensors)[:_LISTED])
    if len(sensors) > _LISTED:
        yield f"#   and {len(sensors) - _LISTED:,} more"
    passed = [name for topic in topics for name in sorted(topic.passed) if name not in sensors]
    if passed:
        yield from _comment(f"Passed over: {first_few(passed, _LISTED)}.")
    yield "[[sensors]]"
    yield f"topic = {_quoted(pattern)}"
    yield '# exclude = ["rssi", "*/raw"]  # fields to leave out'
    if any(topic.words for topic in topics):
        yield "# words = { running = 1, stopped = 0 }  # numbers for text, which is otherwise not read"
    if any(map(lacks_birth, topics)):
        yield "# Some Sparkplug metrics cannot be named until their node repeats its births. To ask it to,"
        yield "# which publishes a command to the plant:"
        yield "# rebirth = true"


def _clocks(pattern: str, topics: list[HeardTopic]) -> Iterator[str]:
    """Continues the table of `pattern`."""
    timed = [topic for topic in topics if topic.clock_lead is not None]
    local = {topic.name: lead for topic in timed if (lead := _zone_offset(topic.clock_lead or 0))}
    if local and len(local) == len(timed):
        local = {pattern: next(iter(local.values()))}
    for name, lead in sorted(local.items(), key=lambda item: item[0] != pattern):
        if name.isprintable():
            if name != pattern:
                yield f"\n[[sensors]]\ntopic = {_quoted(name)}"
            yield f"# The device's time is {lead / 3600:+g} h off, so probably local. Arrival stands in."
            yield '# To use its own, replace the next line with its zone, e.g. timezone = "Europe/Prague".'
            yield "device_time = false"


def _zone_offset(lead: float) -> int:
    """The offset of a time zone that would explain a clock's lead, or 0."""
    offset = round(lead / _QUARTER_HOUR) * _QUARTER_HOUR
    return offset if abs(lead - offset) < 120 and 3600 <= abs(offset) <= 14 * 3600 else 0


def _counters(pattern: str, sensors: dict[str, HeardSensor]) -> Iterator[str]:
    """A total never settles, so its charts would alarm for ever. But an oven that warms up rises too."""
    by_field: dict[str, dict[str, HeardSensor]] = defaultdict(dict)
    for name, sensor in sensors.items():
        if name.isprintable() and not {"*", "?"} & set(name):
            by_field[name.rpartition("/")[2]][name] = sensor
    doubtful = 0
    for field, alike in by_field.items():
        is_named = _COUNTER_NAME.search(field)
        rises = {name: one.rises for name, one in alike.items() if not one.falls}
        rising = [name for name in rises if rises[name] >= (1 if is_named else 2 * _NO_ACCIDENT)]
        if rising and len(alike) > 1 and field not in alike and not any(one.falls for one in alike.values()):
            rising = [f"*/{field}"]
        for match in rising:
            table = [
                "[[sensors]]",
                f"topic = {_quoted(pattern)}",
                f"match = {_quoted(match)}",
                "counter = true",
            ]
            if is_named and rises.get(match, max(rises.values())) >= _NO_ACCIDENT:
                yield "\n# This only rose, and is named like a running total, so its rate is watched."
                yield from table
            elif (doubtful := doubtful + 1) <= _LISTED:
                yield "\n# This only rose. If it is a running total, watch its rate:"
                yield from (f"# {line}" for line in table)

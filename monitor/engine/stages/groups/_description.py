"""A group and its channels, as they are shown."""

from typing import Any

import msgspec

from monitor.engine._numbers import finite
from monitor.engine.stages.groups._group import Group
from monitor.settings import GroupSettings


class GroupSummary(msgspec.Struct, frozen=True):
    kind: str
    sensors: tuple[str, ...]
    trust: dict[str, float]  # of each redundant channel, from 0 to 1
    warnings: tuple[str, ...]
    learned: bool


def describe_channel(name: str, group: Group | None, channel: int) -> dict[str, Any]:
    if not (group and group.agreement):
        return {"channel_of": name, "status": "learning"}
    counts = {"monitored": group.voted, "in_alarm": group.distrusted[channel]}
    return {"channel_of": name, "confidence": group.trust[channel] if group.trust else None} | counts


def describe_group(settings: GroupSettings, group: Group | None) -> dict[str, Any]:
    trust = dict(zip(settings.sensors, group.trust, strict=False)) if group and group.agreement else {}
    warnings = group.model.warnings if group and group.model else ()
    fields: dict[str, Any] = {
        "group": GroupSummary(settings.kind, settings.sensors, trust, warnings, bool(group and group.model))
    }
    if group and not group.model:
        fields |= {"status": "learning", "held": max(group.counts), "problem": group.problem or None}
    elif group and group.relations:
        fields |= {name: int(group.bank[name][0]) for name in ("monitored", "in_alarm")}
    elif group:
        fields["confidence"] = finite(group.confidence)
    return fields

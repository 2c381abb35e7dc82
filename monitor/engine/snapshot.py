"""The engine's state as records to store, with the tracks apart since they are most of it."""

from collections.abc import Callable, Iterable
from typing import Any, TypedDict

from msgspec.structs import replace

from monitor.engine._engine import Engine
from monitor.engine.outputs import LimitVersion
from monitor.engine.stages.charts import Track, is_approval

__all__ = ["Track", "put_together", "recall_approvals", "state_type", "taken_apart"]


def taken_apart(engine: Engine) -> tuple[dict[str, Any], list[Track]]:
    return engine.state | {"charts": replace(engine.charts, tracks=[])}, engine.charts.tracks


def state_type() -> Any:
    return TypedDict("State", Engine.layout(), total=False)  # type: ignore[operator]


def put_together(state: dict[str, Any], tracks: list[Track]) -> Engine:
    state["charts"].tracks = tracks
    return Engine(state)


def recall_approvals(engine: Engine, versions: Callable[[str], Iterable[LimitVersion]]) -> None:
    """A snapshot of format 1 does not say which limits were approved. The stored versions do."""
    for track in (track for track in engine.charts.tracks if track.approved is None):
        stored = versions(engine.sensors.names[track.sensor]) if track.learned else ()
        own = [one for one in stored if (one.mode, one.epoch) == (track.mode, track.epoch)]
        track.approved = any(is_approval(one.why) for one in own)
        track.recalibrated = any(not one.reference for one in own if one.version == track.version)

"""The engine's state as records to store, with the tracks apart since they are most of it."""

from typing import Any, TypedDict

from msgspec.structs import replace

from monitor.engine._engine import Engine
from monitor.engine.stages.charts import Track

__all__ = ["Track", "put_together", "state_type", "taken_apart"]


def taken_apart(engine: Engine) -> tuple[dict[str, Any], list[Track]]:
    return engine.state | {"charts": replace(engine.charts, tracks=[])}, engine.charts.tracks


def state_type() -> Any:
    return TypedDict("State", Engine.layout(), total=False)  # type: ignore[operator]


def put_together(state: dict[str, Any], tracks: list[Track]) -> Engine:
    state["charts"].tracks = tracks
    return Engine(state)

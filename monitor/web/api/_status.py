"""The service itself. No GET here waits for the engine, so they answer when that is stuck."""

import time
from importlib.metadata import version

import msgspec
from fastapi import HTTPException

from monitor.alarms import Notice, State
from monitor.durations import format_time
from monitor.engine.inputs import Note
from monitor.web._guard import Caller
from monitor.web.api._alarms import AlarmRecord, record
from monitor.web.api._plant import TheCaller, ThePlant
from monitor.web.api._routes import Body, Name, Page, Reason, Routes
from monitor.web.api._standing import HIDDEN, SHOWN

routes = Routes("service")

_VERSION = version("linewatch")


class SinkStatus(msgspec.Struct, frozen=True):
    """`backlog` counts events, or batches of readings."""

    name: str
    problem: str | None
    backlog: int
    failures: int
    set_aside: int


class FloodStatus(msgspec.Struct, frozen=True):
    first: AlarmRecord
    count: int


class ServiceStatus(msgspec.Struct, frozen=True):
    """`problem` says why readings are not being watched. Messages and readings count from `started`."""

    version: str
    time: str
    started: str
    caller: Caller
    problem: str | None
    sensors: int
    fits_waiting: int
    proposals: int
    messages: int
    readings: dict[str, int]
    rejected: dict[str, int]
    alarms: dict[State, int]
    worst: AlarmRecord | None
    flood: FloodStatus | None
    sinks: list[SinkStatus]


class Rejection(msgspec.Struct, frozen=True):
    time: str
    topic: str
    reason: str
    detail: str
    payload: str


class Discarding(Body):
    sink: Name
    reason: Reason


@routes.get("/status")
def service_status(plant: ThePlant, caller: TheCaller) -> ServiceStatus:
    """Whether the line is being watched, the alarms in each state, and the health of each sink."""
    service, standing = plant.service, plant.standing.now()
    sensors, flood = service.core.engine.sensors, service.core.engine.book.floods.flood
    return ServiceStatus(
        version=_VERSION,
        time=format_time(time.time_ns()),
        started=format_time(service.started),
        caller=caller,
        problem=service.unready,
        sensors=len(sensors.names) - len(sensors.retired),
        fits_waiting=service.workers.waiting,
        proposals=plant.records.count_proposals(),
        messages=service.intake.messages,
        readings=dict(service.core.verdicts),
        rejected=dict(service.intake.refusals.counts),
        alarms={state: standing.states[state] for state in SHOWN + HIDDEN},
        worst=record(standing.alarms[0]) if standing.alarms else None,
        flood=FloodStatus(record(flood.first), flood.count) if flood else None,
        sinks=[
            SinkStatus(
                one.sink.name, one.trouble or one.holding, one.backlog, one.failures, one.sink.not_taken
            )
            for one in service.followers
        ],
    )


@routes.get("/rejected")
def list_rejected(plant: ThePlant) -> Page[Rejection]:
    """Messages that gave no reading: for each reason, the last on each of 20 topics, with its start."""
    items = [
        Rejection(format_time(one.time), one.topic, one.reason, one.detail, one.payload)
        for one in plant.service.intake.refusals.sample()
    ]
    return Page(items, len(items))


@routes.post("/sinks/discard")
def discard_set_aside(plant: ThePlant, caller: TheCaller, body: Discarding) -> None:
    """Give up the entries that a sink has set aside. Its events stay in the audit trail."""
    sink = next((one.sink for one in plant.service.followers if one.sink.name == body.sink), None)
    if not sink:
        raise HTTPException(404, f'No sink is named "{body.sink}".')
    text = f"Discarded {len(sink.aside):,} entries that were set aside. {body.reason}"
    with plant.engine():
        plant.service.core.submit([Note(Notice(time.time_ns(), "problem", sink.name, text, caller.name))])
    sink.aside.remove()

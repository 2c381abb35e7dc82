"""What people tell of parts that wear and of processes that are inspected."""

import time
from typing import Annotated

import numpy as np
from pydantic import Field

from monitor.alarms import Notice
from monitor.engine import quality
from monitor.engine.inputs import Note, Readings
from monitor.engine.summary import summarise
from monitor.errors import InputError
from monitor.web.api._plant import TheCaller, ThePlant
from monitor.web.api._routes import Routes
from monitor.web.api._sensor import Remark

routes = Routes("wear and inspection")

_Value = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e99, le=1e99)]


class Measurements(Remark):
    values: Annotated[list[_Value], Field(min_length=1, max_length=100)]


@routes.post("/sensor/maintenance")
def record_maintenance(plant: ThePlant, caller: TheCaller, body: Remark) -> None:
    """The part was renewed, or the process repaired. Its age starts again from now."""
    sensor = plant.find(body.sensor)
    with plant.engine() as engine:
        if not ((summary := summarise(engine, sensor)).wear or summary.inspection):
            raise InputError(f"{body.sensor} has no wear or inspection table in the settings.")
    plant.act("maintenance", body.sensor, caller, body.comment)


@routes.post("/sensor/in-control")
def record_in_control(plant: ThePlant, caller: TheCaller, body: Remark) -> None:
    """A search found no fault. The chance of one is zero again, and the process keeps its age."""
    plant.find(body.sensor)
    plant.act("in-control", body.sensor, caller, body.comment)


@routes.post("/sensor/measurements")
def record_measurements(plant: ThePlant, caller: TheCaller, body: Measurements) -> None:
    """The samples of one inspection, taken now. Sent again, they count again."""
    name, sensor, count = body.sensor, plant.find(body.sensor), len(body.values)
    with plant.engine() as engine:
        if not summarise(engine, sensor).inspection:
            raise InputError(f"{name} has no inspection table in the settings.")
        if name in engine.book.out_of_service:
            raise InputError(f"{name} is out of service. Put it in service first.")
        now, unit = time.time_ns(), engine.sensors.settings(sensor).unit
        measured = f"Measured {', '.join(f'{value:.15g}' for value in body.values)} {unit}".rstrip()
        # Each notice of this kind is retained on MQTT as the sensor's advice, so it repeats the standing one.
        standing = plant.service.folder.outbox.last_inspections()
        advice = next((one.details for one in standing if one.sensor == name), {})
        notice = Notice(now, "inspection", name, f"{measured}. {body.comment}".strip(), caller.name, advice)
        times, flags = np.full(count, now), np.full(count, quality.UNTIMED, np.uint8)
        readings = Readings(np.full(count, sensor, np.int32), times, np.array(body.values), flags, times)
        plant.service.core.submit([Note(notice), readings])

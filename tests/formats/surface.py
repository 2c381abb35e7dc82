"""Lists what a program outside the project can rely on. For a release:

    PYTHONPATH=CHECKOUT python tests/formats/surface.py > tests/formats/released.json

Each entry has a list of traits. A later version keeps every trait, and may add more. A trait that ends in "!"
is a demand on the caller, so those may go and may not be added.
"""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import tempfile
import typing
from pathlib import Path

import numpy as np
import typer

import detectors
from monitor.cli import app
from monitor.settings import Settings
from tests.plant import Client, Running, linewatch_json
from tests.servers import Mosquitto

DOCUMENTED = {
    "monitor.reliability.assets": ["analyse_assets"],
    "monitor.reliability.files": ["read_event_log"],
    "monitor.reliability.report": ["render_report"],
}
SENSORS = """
[[sensors]]
topic = "plant/hot"
high = 30
[[sensors]]
topic = "plant/lab"
centre = 0
sigma = 1
inspection = { mean_life = "1h" }
"""


def breaches(released, present):
    for name, traits in released.items():
        if name not in present:
            yield f"{name} is gone"
            continue
        yield from (f"{name} lost {one}" for one in traits if one not in present[name] and one[-1] != "!")
        yield from (f"{name} demands {one}" for one in present[name] if one not in traits and one[-1] == "!")


def leaves(kind):
    """The classes and the literal values in a type."""
    return [leaf for one in typing.get_args(kind) for leaf in leaves(one)] or [kind]


def commands(command=None, name="linewatch"):
    command, traits, place = command or typer.main.get_command(app), [], 0
    hints = typing.get_type_hints(command.callback) if command.callback else {}
    for one in command.params:
        if one.param_type_name == "argument":
            spellings, place = [f"argument{place}"], place + 1
        else:
            spellings = [flag + "=" * (not one.is_flag) for flag in (*one.opts, *one.secondary_opts)]
        choices = [leaf for leaf in leaves(hints[one.name]) if isinstance(leaf, str)]
        traits += [*spellings, *(spellings[0] + choice for choice in choices)]
        traits += [f"{spellings[0]}!"] * one.required + [f"{spellings[0]}..."] * one.multiple
    yield name, traits
    for word, below in getattr(command, "commands", {}).items():
        yield from commands(below, f"{name} {word}")


def keys(schema, root, path="", demands=True, within=()):
    """Each key of a JSON schema, with its choices."""
    if reference := schema.get("$ref"):
        found = root
        for step in reference.split("/")[1:]:
            found = found[step]
        if reference not in within:
            yield from keys(found, root, path, demands, (*within, reference))
    inner = [*schema.get("anyOf", ()), schema.get("items"), schema.get("additionalProperties")]
    for one in inner:
        if isinstance(one, dict):
            yield from keys(one, root, path, demands, within)
    for key, one in schema.get("properties", {}).items():
        yield f"{path}.{key}"
        if demands and key in schema.get("required", ()):
            yield f"{path}.{key}!"
        yield from keys(one, root, f"{path}.{key}", demands, within)
    yield from (f"{path}={choice}" for choice in schema.get("enum", ()))


def settings(table=Settings, name="settings"):
    traits = []
    for key, field in table.model_fields.items():
        key = field.alias or key
        traits += [key, *[f"{key}!"] * field.is_required()]
        for leaf in leaves(field.annotation):
            if isinstance(leaf, str):
                traits.append(f"{key}={leaf}")
            elif hasattr(leaf, "model_fields"):
                yield from settings(leaf, f"{name}.{key}")
    yield name, traits


def signature(function):
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        yield one.name
        if one.kind <= one.POSITIONAL_OR_KEYWORD:
            yield f"{place}:{one.name}"
        if isinstance(one.default, bool | int | float | str | None):
            yield f"{one.name}={one.default!r}"
        elif one.default is one.empty and one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            yield f"{one.name}!"


def members(name, thing):
    if inspect.isfunction(getattr(thing, "py_func", thing)):
        yield name, [*signature(getattr(thing, "py_func", thing))]
    elif inspect.isclass(thing) and thing.__module__.startswith(("detectors", "monitor")):
        ours = [kind for kind in thing.__mro__ if kind.__module__.startswith(("detectors", "monitor"))]
        found = {key for kind in ours for key in vars(kind)}
        found |= {one.name for one in dataclasses.fields(thing)} if dataclasses.is_dataclass(thing) else set()
        found = sorted(key for key in found if key[0] != "_" or key == "__call__")
        built = [] if issubclass(thing, Exception) else [*signature(thing)]
        yield name, [*built, *(f".{key}" for key in found)]
        for key in found:
            if inspect.isfunction(method := getattr(thing, key, None)) or inspect.ismethod(method):
                yield f"{name}.{key}", [*signature(method)]
    else:
        yield name, []


def python():
    packages = [one.name for one in pkgutil.iter_modules(detectors.__path__, "detectors.") if one.ispkg]
    for path in (*packages, *DOCUMENTED):
        module = importlib.import_module(path)
        for name in DOCUMENTED.get(path) or module.__all__:
            yield from members(f"{path}.{name}", getattr(module, name))
    reader = importlib.import_module("monitor.reliability.files").read_event_log
    yield from members("what read_event_log gives", typing.get_type_hints(reader)["return"])


def paths(value, path=""):
    for one in value if isinstance(value, list) else ():
        yield from paths(one, path)
    for key, one in value.items() if isinstance(value, dict) else ():
        yield f"{path}.{key}"
        yield from paths(one, f"{path}.{key}")


def replay(scratch):
    values = np.random.default_rng(0).normal(size=(400, 3))
    values[300:, :2] += 9
    np.savetxt(scratch / "run.csv", values, delimiter=",", header="a,b,c", comments="")
    found = linewatch_json("replay", scratch / "run.csv", "--baseline", 200, "--redundant", "b,c")
    yield "replay --json", sorted(set(paths(found)))


def routes(service):
    for route in ("/", "/healthz", "/readyz", "/metrics", "/api/v1/openapi.json"):
        yield f"GET {route}", [str(service.get(route)[0])]
    root = json.loads(service.get("/api/v1/openapi.json")[1])
    for route, methods in root["paths"].items():
        for method, operation in methods.items():
            traits = []
            for one in operation.get("parameters", ()):
                traits += [f"?{one['name']}", *[f"?{one['name']}!"] * one["required"]]
                traits += keys(one["schema"], root, f"?{one['name']}")
            for one in operation.get("requestBody", {}).get("content", {}).values():
                traits += keys(one["schema"], root, "body")
            for status, reply in operation["responses"].items():
                for kind, one in reply.get("content", {"empty": {}}).items():
                    traits += [f"{status}:{kind}", *keys(one.get("schema", {}), root, demands=False)]
            yield f"{method.upper()} {route}", traits


def topics(service, client):
    client.series("plant/hot", [35])
    client.series("plant/lab", [0.5])
    wanted = ["status", "events", "alarms/limit/plant/hot", "inspection/plant/lab"]
    for topic in (f"linewatch/{one}" for one in wanted):
        service.wait_for(lambda topic=topic: any(one.topic == topic for one in list(client.heard)), topic)
        if topic.endswith("events"):
            payload = service.wait_for(lambda: client.events(kind="limit"))[0]
        else:
            text = next(one.payload.decode() for one in list(client.heard) if one.topic == topic)
            payload = json.loads(text) if text.startswith("{") else {text: None}
        yield f"MQTT {topic}", list(payload)


def surface(broker, scratch):
    service, client = Running(scratch / "service", broker, SENSORS), Client(broker, "linewatch/#")
    try:
        served = [*routes(service.start()), *topics(service, client)]
    finally:
        service.kill()
        client.close()
    return dict([*commands(), *settings(), *python(), *replay(scratch), *served])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, Mosquitto(Path(scratch, "broker")) as broker:
        entries = surface(broker, Path(scratch)).items()
    print("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(traits)}" for name, traits in entries) + "\n}")

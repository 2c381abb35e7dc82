"""Writes the inputs of the Sparkplug cases with pysparkplug, an independent implementation.

pysparkplug 0.6.1 needs paho-mqtt 1, so run this in an environment of its own.
"""

import gzip
from datetime import UTC, datetime
from pathlib import Path

import pysparkplug as spb
from pysparkplug import DataType, _protobuf

CASES = Path(__file__).parent / "cases"
START = 1_777_888_790_000  # ten seconds before the cases' time of arrival


def metric(name, datatype, value, **more):
    return spb.Metric(**{"timestamp": None, "name": name, "datatype": datatype, "value": value} | more)


def line(kind, payload):
    raw = payload if isinstance(payload, bytes) else payload.encode()
    return f"spBv1.0/works/{kind}/edge{'/kiln' * kind.startswith('D')} hex:{raw.hex()}"


def node_birth(second, session=4):
    metrics = (
        metric("bdSeq", DataType.INT64, session),
        metric("Node Control/Rebirth", DataType.BOOLEAN, False),
        metric("Volts", DataType.DOUBLE, 24.0, alias=0),
    )
    return line("NBIRTH", spb.NBirth(START + 1000 * second, 0, metrics))


def node_death(session):
    return line("NDEATH", spb.NDeath(START, metric("bdSeq", DataType.INT64, session)))


def device_birth(second, seq):
    metrics = (
        metric("Zone/Heat", DataType.DOUBLE, 903.5, alias=1),
        metric("Tilt", DataType.INT16, -3, alias=2),
        metric("Recipe", DataType.STRING, "12", alias=3),
    )
    return line("DBIRTH", spb.DBirth(START + 1000 * second, seq, metrics))


def data(second, seq, alias, value, **more):
    datatype = DataType.INT16 if alias == 2 else DataType.DOUBLE
    payload = spb.NData(START + 1000 * second, seq, (metric(None, datatype, value, alias=alias, **more),))
    return line("DDATA" if alias else "NDATA", payload)


def every_type():
    values = {
        "INT8": -128,
        "INT16": -2,
        "INT32": -(2**31),
        "INT64": -5_000_000_000,
        "UINT8": 255,
        "UINT16": 65_535,
        "UINT32": 2**32 - 1,
        "UINT64": 2**63,
        "FLOAT": -0.375,
        "DOUBLE": 0.1,
        "BOOLEAN": True,
        "STRING": "1.2",
        "DATETIME": datetime(2026, 1, 1, tzinfo=UTC),
        "BYTES": b"ab",
        "INT16_ARRAY": (-300, 7),
        "DOUBLE_ARRAY": (2.5,),
    }
    metrics = tuple(metric(name, DataType[name], value) for name, value in values.items())
    return line("NBIRTH", spb.NBirth(START, 0, metrics))


def properties_and_templates():
    """These have no class in pysparkplug, but its copy of the official schema has them."""
    payload = _protobuf.Payload(timestamp=START + 1000, seq=1)
    payload.metrics.add(name="Extended", datatype=DataType.INT8, int_value=2**32 - 1)
    for name, quality in (("Good", 192), ("Stale", 500)):
        properties = payload.metrics.add(name=name, double_value=1).properties
        properties.keys.append("Quality")
        properties.values.add(type=DataType.INT32, int_value=quality)
    for name, is_definition in (("PumpType", True), ("Pump", False)):
        template = payload.metrics.add(name=name, datatype=19).template_value
        template.is_definition = is_definition
        template.metrics.add(name="Amps", datatype=DataType.DOUBLE, double_value=4.5)
    return line("NDATA", payload.SerializeToString())


def compressed():
    inner = spb.NData(START + 2000, 2, (metric("DOUBLE", DataType.DOUBLE, 0.2),)).encode()
    outer = _protobuf.Payload(uuid="SPBV1.0_COMPRESSED", body=gzip.compress(inner, mtime=0))
    return line("NDATA", outer.SerializeToString())


def main():
    arrival = START + 10_000
    request = spb.NCmd(arrival, (metric("Node Control/Rebirth", DataType.BOOLEAN, True, timestamp=arrival),))
    inputs = {
        "births-and-deaths": [
            node_birth(0),
            device_birth(1, 1),
            data(2, 2, 1, 904.25),
            data(2, 3, 1, 880.0, is_historical=True, timestamp=arrival - 3_600_000),
            data(3, 4, 2, None),
            node_death(3),
            line("DDEATH", spb.DDeath(START + 4000, 5)),
            device_birth(5, 6),
            line("NCMD", request),
            'spBv1.0/STATE/scada {"online":true,"timestamp":1777888790000}',
            node_death(4),
            data(6, 7, 1, 905.0),
        ],
        "restart": [
            node_birth(0),
            device_birth(1, 1),
            "restart",
            data(2, 9, 2, -7),
            node_birth(3, session=5),
            "restart",
            data(4, 1, 2, -8),
            node_death(5),
        ],
        "sequence": [
            node_birth(0),
            data(1, 255, 0, 1.0),
            data(2, 0, 0, 2.0),
            data(2, 0, 0, 2.0),
            data(3, 2, 0, 3.0),
        ],
        "rebirth": [data(1, 40, 0, 1.0), data(2, 41, 0, 2.0), node_birth(3)],
        "types": [
            every_type(),
            properties_and_templates(),
            compressed(),
            line("NDATA", b"\x12\x7f"),
            "spBv1.0/works/DDATA/edge 1",
        ],
    }
    for name, lines in inputs.items():
        (CASES / f"sparkplug-{name}" / "input.txt").write_text("\n".join(lines) + "\n")
    (CASES / "sparkplug-rebirth" / "request.hex").write_text(request.encode(include_dtypes=True).hex() + "\n")


if __name__ == "__main__":
    main()

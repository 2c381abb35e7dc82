"""What `speed` compares: each subscribes to plant/#, and says when it has dealt with so many readings."""

import json
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from tests.plant import ROOT, Running
from tests.servers import free_port, wait_for

# Every sensor has the default detectors. The live features that are opt-in run on a few.
SETTINGS = """
[[sensors]]
topic = "plant/#"
high = 1000
{keys}
[[sensors]]
topic = "plant/#"
match = "{0}"
wear = {{ limit = 1000, lead_time = "14d" }}
[[groups]]
name = "voted"
kind = "redundant"
sensors = ["{1}", "{2}", "{3}"]
[[groups]]
name = "together"
kind = "multivariate"
sensors = ["{4}", "{5}", "{6}"]
"""

COUNTER = """
import sys, threading
from paho.mqtt import client as paho
count = 0
def on_message(*_):
    global count
    count += 1
def answer():
    for _ in sys.stdin:
        print(count, flush=True)
client = paho.Client(paho.CallbackAPIVersion.VERSION2)
client.on_message, client.on_subscribe = on_message, lambda *_: threading.Thread(target=answer).start()
client.connect("127.0.0.1", int(sys.argv[1]))
client.subscribe("plant/#", 1)
client.loop_forever()
"""

# An EWMA and a two-sided CUSUM with known parameters, and batches of 5,000 points or 100 ms.
SET_UP = """
const own = {sensors: new Map(), points: []};
own.flush = () => { if (own.points.length) node.send({payload: own.points.splice(0)}, false); };
setInterval(own.flush, 100);
context.set("own", own);
"""
DETECT = """
const own = context.get("own"), {ts, ...fields} = msg.payload;
for (const field in fields) {
    const name = field === "value" ? msg.topic : msg.topic + "/" + field, z = fields[field] - 50;
    let s = own.sensors.get(name);
    if (!s) own.sensors.set(name, s = {ewma: 0, up: 0, down: 0});
    s.ewma += 0.2 * (z - s.ewma);
    s.up = Math.max(0, s.up + z - 0.5);
    s.down = Math.max(0, s.down - z - 0.5);
    if (Math.abs(s.ewma) > 2 || s.up > 14 || s.down > 14) node.warn(name);
    const value = fields[field];
    own.points.push({measurement: "reading", tags: {sensor: name}, fields: {value}, timestamp: ts});
}
if (own.points.length >= 5000) own.flush();
"""


@contextmanager
def linewatch(folder, broker, influxdb, fields, keys=""):
    names = [f"plant/m{one}" if fields == 1 else f"plant/m0/f{one}" for one in range(7)]
    running = Running(folder, broker, SETTINGS.format(*names, keys=keys), influxdb).start()
    try:
        yield running
        running.stop()
    finally:
        running.kill()


@contextmanager
def paho_counter(broker):
    """Gives a function that asks for the count."""
    command = [sys.executable, "-c", COUNTER, str(broker.port)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:

        def count():
            process.stdin.write(b"\n")
            return int(process.stdout.readline())

        try:
            count()
            yield count
        finally:
            process.kill()


def install_node_red():
    home = ROOT / "build" / "node-red"
    if not (home / "node_modules" / "node-red-contrib-influxdb").exists():
        if not shutil.which("npm"):
            sys.exit("The comparison with Node-RED needs npm. Install Node.js 18 or later.")
        home.mkdir(parents=True, exist_ok=True)
        packages = ["node-red@4", "node-red-contrib-influxdb"]
        subprocess.run(["npm", "install", "--silent", "--no-audit", "--prefix", home, *packages], check=True)
    return home


@contextmanager
def node_red(folder, broker, influxdb):
    home, log = install_node_red(), Path(folder) / "node-red.log"
    influxdb.query("CREATE DATABASE linewatch")
    server = {"hostname": "127.0.0.1", "port": influxdb.port, "protocol": "http", "influxdbVersion": "1.x"}
    steps = [
        {"id": "in", "type": "mqtt in", "topic": "plant/#", "qos": "1", "datatype": "json", "broker": "b"},
        {"id": "detect", "type": "function", "func": DETECT, "initialize": SET_UP, "outputs": 1},
        {"id": "out", "type": "influxdb batch", "influxdb": "i", "precision": "ms"},
    ]
    flows = [
        {"id": "tab", "type": "tab"},
        {"id": "b", "type": "mqtt-broker", "broker": "127.0.0.1", "port": broker.port, "protocolVersion": 4},
        {"id": "i", "type": "influxdb", "database": "linewatch", **server},
        *(
            step | {"z": "tab", "x": 0, "y": 0, "wires": [[after["id"] for after in steps[place + 1 :][:1]]]}
            for place, step in enumerate(steps)
        ),
    ]
    (Path(folder) / "flows.json").write_text(json.dumps(flows))
    settings = {
        "uiHost": "127.0.0.1",
        "uiPort": free_port(),
        "httpAdminRoot": False,
        "telemetry": {"enabled": False, "updateNotification": False},
        "nodesDir": str(home / "node_modules" / "node-red-contrib-influxdb"),
    }
    (Path(folder) / "settings.js").write_text(f"module.exports = {json.dumps(settings)}")
    command = [home / "node_modules/.bin/node-red", "--no-telemetry", "-u", folder, "flows.json"]
    with log.open("wb") as output, subprocess.Popen(command, stdout=output, stderr=output) as process:
        try:
            wait_for(lambda: "Connected to broker" in log.read_text(), "Node-RED")
            time.sleep(1)  # it subscribes next
            yield process
        finally:
            process.kill()

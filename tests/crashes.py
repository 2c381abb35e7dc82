"""One stream through the service twice: undisturbed, and killed at random moments."""

import json
import random
import threading
import time

from tests.load import Publisher, packets_of, plant_messages
from tests.plant import Running

SENSORS = 20
SETTINGS = """
[defaults]
false_alarm_every = 1000
baseline = 200
stale_after = "never"
[[sensors]]
topic = "plant/#"
high = 55
[[sensors]]
topic = "plant/m2"
wear = { limit = 53, lead_time = "10h" }
[[groups]]
name = "voted"
kind = "redundant"
sensors = ["plant/m0", "plant/m1", "plant/m3"]
[[groups]]
name = "together"
kind = "multivariate"
sensors = ["plant/m4", "plant/m5", "plant/m6"]
"""


def history(folder, broker, influxdb, rounds, kills, seed=0):
    """The readings that were sent and that InfluxDB holds, its alarms, and the kills made under load."""
    messages = list(plant_messages(SENSORS, rounds, shift=4))
    sent = sorted(
        (topic.decode(), (one := json.loads(payload))["ts"] * 10**6, one["value"])
        for topic, payload in messages
    )
    packets, chance, under_load = packets_of(messages), random.Random(seed), 0
    running = Running(folder, broker, SETTINGS, influxdb).start()
    try:
        publisher, share = Publisher(broker), -(-len(packets) // (kills + 1))
        for start in range(0, len(packets), share):
            sender = threading.Thread(
                target=publisher.send, args=(packets[start : start + share], share / 1.5)
            )
            sender.start()
            if start + share < len(packets):
                time.sleep(chance.uniform(0.05, 1.2))
                under_load += sender.is_alive()
                running.kill()
                running.start()
            sender.join()
        publisher.close()
        count = "SELECT count(value) FROM reading WHERE sensor =~ /plant/"
        running.wait_for(lambda: sum(row["count"] for row in influxdb.query(count)) >= len(sent), timeout=300)
        running.wait_for(lambda: not running.metric("linewatch_jobs_waiting"), "the slow work", timeout=300)
        running.stop()
    finally:
        running.kill()
    stored = influxdb.query("SELECT value FROM reading WHERE sensor =~ /plant/ GROUP BY sensor")
    alarms = influxdb.query(
        "SELECT id, message, state, start_ms, cleared_ms FROM alarm GROUP BY sensor, kind"
    )
    return sent, sorted((row["sensor"], row["time"], row["value"]) for row in stored), alarms, under_load

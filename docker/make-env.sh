#!/bin/sh
# Writes random passwords to .env, beside this file.
set -eu
cd "$(dirname "$0")"
if [ -e .env ]; then
    echo "$PWD/.env exists, and stays: InfluxDB and Grafana keep the passwords of their first start." >&2
    exit 1
fi
umask 077
for name in LINEWATCH_TOKEN MQTT_LINEWATCH_PASSWORD MQTT_PLANT_PASSWORD \
    INFLUXDB_PASSWORD INFLUXDB_TOKEN GRAFANA_PASSWORD; do
    echo "$name=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
done > .env
echo "Wrote $PWD/.env."

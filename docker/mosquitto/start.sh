#!/bin/sh
# Makes the two accounts from the environment, and becomes the broker.
set -eu
umask 077
printf 'linewatch:%s\nplant:%s\n' "$MQTT_LINEWATCH_PASSWORD" "$MQTT_PLANT_PASSWORD" > /mosquitto/data/passwords
mosquitto_passwd -U /mosquitto/data/passwords
exec mosquitto -c /mosquitto/config/mosquitto.conf

"""From MQTT messages and files to readings."""

# Run ./make-env.sh once, and then: docker compose up -d
name: linewatch

services:
  linewatch:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    restart: unless-stopped
    stop_grace_period: 30s # it drains its sinks for up to 20
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    ports: ["127.0.0.1:8080:8080"]
    environment:
      MQTT_LINEWATCH_PASSWORD: ${MQTT_LINEWATCH_PASSWORD:?run make-env.sh}
      INFLUXDB_TOKEN: ${INFLUXDB_TOKEN:?run make-env.sh}
      LINEWATCH_TOKEN: ${LINEWATCH_TOKEN:?run make-env.sh}
    volumes:
      - ./linewatch:/etc/linewatch:ro
      - linewatch:/var/lib/linewatch
    # Not until they are healthy: alarms must not wait for InfluxDB.
    depends_on: [mosquitto, influxdb]

  mosquitto:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    user: mosquitto
    entrypoint: [sh, /mosquitto/config/start.sh]
    ports: ["127.0.0.1:1883:1883"]
    environment:
      MQTT_LINEWATCH_PASSWORD: ${MQTT_LINEWATCH_PASSWORD:?run make-env.sh}
      MQTT_PLANT_PASSWORD: ${MQTT_PLANT_PASSWORD:?run make-env.sh}
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - mosquitto:/mosquitto/data

  influxdb:
    image: influxdb:2.7
    restart: unless-stopped
    ports: ["127.0.0.1:8086:8086"]
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_ORG: linewatch
      DOCKER_INFLUXDB_INIT_BUCKET: linewatch
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_PASSWORD:?run make-env.sh}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUXDB_TOKEN:?run make-env.sh}
      INFLUXD_REPORTING_DISABLED: "true"
    volumes:
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run make-env.sh}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/linewatch/dashboards/linewatch-overview.json
      INFLUXDB_TOKEN: ${INFLUXDB_TOKEN:?run make-env.sh}
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ../monitor/dashboards:/etc/linewatch/dashboards:ro
      - grafana:/var/lib/grafana
    depends_on: [influxdb]

volumes:
  linewatch:
  mosquitto:
  influxdb:
  influxdb-config:
  grafana:

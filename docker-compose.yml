# See docs/guides/grafana.md. `make stream-demo` and the tests take their commands from this file.

# Grafana and Prometheus get only this token.
x-read-token: &read-token
  RISKMON_READ_TOKEN: "${RISKMON_READ_TOKEN:?set RISKMON_READ_TOKEN to a second secret of 16 characters or more}"

x-riskmon: &riskmon
  build: .
  restart: unless-stopped
  init: true
  depends_on:
    kafka: {condition: service_healthy}

x-patience: &patience
  interval: 10s
  timeout: 10s
  retries: 12
  start_period: 30s

services:
  kafka:
    image: apache/kafka:4.3.1
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: INSIDE://:19092,OUTSIDE://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,OUTSIDE://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,OUTSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      <<: *patience
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]

  worker:
    <<: *riskmon
    command: riskmon worker --broker kafka:19092 --config /etc/riskmon.toml --host 0.0.0.0 --port 8001
    volumes: ["./grafana/demo.toml:/etc/riskmon.toml:ro", "kernels:/cache"]
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8001/ready')"]

  serve:
    <<: *riskmon
    command: >-
      riskmon serve --broker kafka:19092 --config /etc/riskmon.toml --db /data/risk.duckdb
      --host 0.0.0.0 --port 8000
    environment:
      <<: *read-token
      RISKMON_TOKEN: "${RISKMON_TOKEN:?set RISKMON_TOKEN to a secret of 16 characters or more}"
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["./grafana/demo.toml:/etc/riskmon.toml:ro", "store:/data"]
    healthcheck:
      <<: *patience
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/ready')"]

  feed:
    <<: *riskmon
    command: python -m scripts.feed --broker kafka:19092 --pace ${PACE:-0.25}
    restart: "no"
    depends_on:
      worker: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.14.0
    restart: unless-stopped
    # Prometheus takes a token from a file, and not from a variable.
    entrypoint: [/bin/sh, -c]
    command:
      - >-
        umask 077 && printf %s "$$RISKMON_READ_TOKEN" > /tmp/riskmon-token &&
        exec prometheus --config.file=/etc/prometheus/prometheus.yml --storage.tsdb.path=/prometheus
    environment: *read-token
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./grafana/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    healthcheck:
      <<: *patience
      test: [CMD, wget, -qO, /dev/null, "http://127.0.0.1:9090/-/ready"]
    depends_on:
      serve: {condition: service_healthy}

  grafana:
    image: grafana/grafana:13.2.0
    restart: unless-stopped
    environment:
      <<: *read-token
      GF_SECURITY_ADMIN_PASSWORD: "${GRAFANA_PASSWORD:?set GRAFANA_PASSWORD to the password that you want for the user admin}"
      GF_PLUGINS_PREINSTALL_SYNC: yesoreyeram-infinity-datasource@3.11.1
      # The Prometheus data source is a plugin too, and an update that fails leaves it unregistered.
      GF_PLUGINS_PREINSTALL_AUTO_UPDATE: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/dashboards/firm.json
      # A contact point must have an address. This default is one that can never exist.
      ALERT_WEBHOOK: "${ALERT_WEBHOOK:-http://receiver.invalid/}"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/dashboards:ro
      - grafana:/var/lib/grafana
    healthcheck:
      <<: *patience
      test: [CMD, wget, -qO, /dev/null, "http://127.0.0.1:3000/api/health"]
    depends_on:
      prometheus: {condition: service_healthy}

volumes:
  grafana:
  kafka:
  kernels:
  prometheus:
  store:

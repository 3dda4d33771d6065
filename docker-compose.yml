# A head, workers and a study, and on request an MQTT broker. See docs/clusters.md.
x-machine: &machine
  build:
    context: .
    args:
      BASE: ${WSN_BASE:-python:3.12-slim}
  init: true
  user: ${WSN_USER:-wsn}
  read_only: true
  tmpfs: [/tmp]
  volumes: [/home/wsn/.cache]  # each container's own, for machine code that the image lacks
  shm_size: 2gb  # the object store takes at most nine tenths of it
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [cluster]
  environment:
    RAY_AUTH_MODE: token
    RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it to a long random secret}
    RAY_USAGE_STATS_ENABLED: "0"

x-health: &health
  test: [CMD, emulate, cluster, check, --address, "head:6379", --member]
  interval: 15s
  timeout: 30s
  retries: 4
  start_period: 30s

services:
  head:
    <<: *machine
    command: [emulate, cluster, head, --host, head, --cpus, "0"]
    healthcheck: *health

  worker:
    <<: *machine
    command: [emulate, cluster, worker, --address, "head:6379"]
    # Ray offers what these limits allow. Without them, each worker would offer the whole machine.
    cpus: ${WORKER_CPUS:-1}
    mem_limit: ${WORKER_MEMORY:-2gb}
    healthcheck: *health
    restart: on-failure
    deploy:
      replicas: 2
    depends_on:
      head:
        condition: service_healthy

  study:
    <<: *machine
    command:
      [emulate, sweep, --address, "head:6379", --vary, "nodes=50,100", --vary, "protocol=lodico,vfa",
       --seeds, "3", --out, runs/study]
    volumes: [/home/wsn/.cache, "runs:/home/wsn/runs"]
    depends_on:
      worker:
        condition: service_healthy

  mosquitto:
    profiles: [mqtt]
    image: eclipse-mosquitto:2
    # The image's own file: it listens on port 1883, and asks for no password.
    command: [mosquitto, -c, /mosquitto-no-auth.conf]
    user: mosquitto
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    networks: [cluster, broker]
    ports: ["127.0.0.1:${MQTT_PORT:-1883}:1883"]

networks:
  cluster:
    internal: true  # no route out, and no port is published
  broker: {}  # Docker publishes no port of a container that has only an internal network

volumes:
  runs:

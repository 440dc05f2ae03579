# docker compose up --build --scale worker=2
name: tiltwise

x-tiltwise: &tiltwise
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: ["redis-data:/redis-data:ro"]  # to see how much room its disk has left
  depends_on:
    redis:
      condition: service_healthy

x-environment: &environment
  TILTWISE_REDIS_URL: redis://redis:6379/0
  TILTWISE_RETENTION_DAYS: ${TILTWISE_RETENTION_DAYS:-0}
  TILTWISE_REDIS_DIR: /redis-data

services:
  api:
    <<: *tiltwise
    command: [tiltwise, api]
    environment:
      <<: *environment
      TILTWISE_API_KEYS: ${TILTWISE_API_KEYS:-}
      # Safe only because the port is published on loopback. Set keys before you widen it.
      TILTWISE_ALLOW_ANONYMOUS: "true"
      # The API sends the callbacks, so the workers need no outside network.
      TILTWISE_CALLBACK_HOSTS: ${TILTWISE_CALLBACK_HOSTS:-}
      TILTWISE_CALLBACK_SECRET: ${TILTWISE_CALLBACK_SECRET:-}
      TILTWISE_KEY_QUOTA_BYTES: ${TILTWISE_KEY_QUOTA_BYTES:-}
      TILTWISE_KEY_QUOTAS: ${TILTWISE_KEY_QUOTAS:-}
    extra_hosts: ["host.docker.internal:host-gateway"]  # for a callback to the host machine
    ports: ["127.0.0.1:8000:8000"]
    networks: [default, storage]
    healthcheck:
      test: [CMD, tiltwise, health, api]
      interval: 30s
      timeout: 10s
      start_period: 20s

  worker:
    <<: *tiltwise
    command: [tiltwise, worker]
    environment:
      <<: *environment
      TILTWISE_WORKERS: ${TILTWISE_WORKERS:-2}
    networks: [storage]
    stop_grace_period: 30s
    healthcheck:
      test: [CMD, tiltwise, health, worker]
      interval: 30s
      timeout: 10s
      start_period: 180s

  redis:
    image: redis:7.2-alpine
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --save
      - ""
      - --maxmemory
      - ${TILTWISE_REDIS_MAX_BYTES:-4294967296}
      - --maxmemory-policy
      - noeviction
    restart: unless-stopped
    volumes: ["redis-data:/data"]
    networks: [storage]
    healthcheck:
      test: [CMD, redis-cli, -e, ping]
      interval: 5s
      timeout: 3s
      start_period: 60s

networks:
  storage:
    internal: true

volumes:
  redis-data:

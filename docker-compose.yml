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

# A name without a value is passed on from the shell or from .env, if it is set there.
x-environment: &environment
  TILTWISE_REDIS_URL: redis://redis:6379/0
  TILTWISE_REDIS_DIR: /redis-data
  TILTWISE_LOG_LEVEL:
  TILTWISE_REDIS_TIMEOUT_SECONDS:
  TILTWISE_KEY_QUOTA_BYTES:
  TILTWISE_KEY_QUOTAS:
  TILTWISE_RETENTION_DAYS:
  TILTWISE_COMPACT_AFTER_DELETE:
  TILTWISE_LEASE_SECONDS:
  TILTWISE_MAX_ATTEMPTS:
  TILTWISE_UNIT_TIMEOUT_SECONDS:
  TILTWISE_CHUNK_SECONDS:
  TILTWISE_QUICK_JOB_SECONDS:
  TILTWISE_MAX_UPLOAD_BYTES:
  TILTWISE_MAX_UPLOAD_PAUSE_SECONDS:
  TILTWISE_MAX_DOWNLOAD_PAUSE_SECONDS:
  TILTWISE_MAX_NESTING:
  TILTWISE_MAX_JSON_VALUES:
  TILTWISE_MAX_EXPANDED_BYTES:
  TILTWISE_MAX_READ_SECONDS:
  TILTWISE_MAX_READ_MEMORY_BYTES:
  TILTWISE_MAX_SUBJECTS:
  TILTWISE_MAX_VISITS:
  TILTWISE_MAX_CELLS:
  TILTWISE_MAX_ARMS:
  TILTWISE_MAX_COVARIATES:
  TILTWISE_MAX_ALPHAS:
  TILTWISE_MAX_REPLICATES:
  TILTWISE_MAX_TABLE_CELLS:
  TILTWISE_MAX_WORK_SECONDS:
  TILTWISE_MAX_UNIT_MEMORY_BYTES:
  TILTWISE_MAX_REPLICATE_BYTES:
  TILTWISE_MAX_RESULT_VALUES:
  TILTWISE_MAX_ACTIVE_JOBS:
  TILTWISE_MAX_EXPORT_PROCESSES:
  TILTWISE_MAX_EXPORT_SECONDS:
  TILTWISE_MAX_EXPORT_MEMORY_BYTES:

services:
  api:
    <<: *tiltwise
    command: [tiltwise, api]
    environment:
      <<: *environment
      # Safe only because the port is published on loopback. Set keys before you widen it.
      TILTWISE_ALLOW_ANONYMOUS: ${TILTWISE_ALLOW_ANONYMOUS:-true}
      TILTWISE_API_KEYS:
      TILTWISE_ALLOWED_HOSTS:
      TILTWISE_WARM_EXPORTS:
      # The API sends the callbacks, so the workers need no outside network.
      TILTWISE_CALLBACK_HOSTS:
      TILTWISE_CALLBACK_SECRET:
      TILTWISE_CALLBACK_ATTEMPTS:
      TILTWISE_CALLBACK_TIMEOUT_SECONDS:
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
      TILTWISE_WARM_METHODS:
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

# The service and its cache:
#   docker compose up
# With jobs on Celery workers:
#   FBSDE_BROKER_URL=redis://broker docker compose --profile cluster up --scale worker=4

x-pricer: &pricer
  build: .
  read_only: true
  tmpfs: [/tmp]
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  # Longer than a request's deadline, so that those in flight finish.
  stop_grace_period: 70s

services:
  api:
    <<: *pricer
    ports: ["${BIND:-127.0.0.1}:${PORT:-8000}:8000"]
    environment:
      FBSDE_REDIS_URL: redis://cache
      FBSDE_BROKER_URL: ${FBSDE_BROKER_URL:-}
      FBSDE_API_KEYS: ${FBSDE_API_KEYS:-}
    volumes: ["jobs:/data"]
    depends_on: [cache]

  cache:
    image: redis:7.4-alpine
    command: [redis-server, --maxmemory, 512mb, --maxmemory-policy, allkeys-lru, --save, ""]
    mem_limit: 768m
    restart: unless-stopped

  # Redis evicts across the whole server, so jobs cannot share the cache's.
  broker:
    profiles: [cluster]
    image: redis:7.4-alpine
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes: ["broker:/data"]
    restart: unless-stopped

  worker:
    <<: *pricer
    profiles: [cluster]
    command: [fbsde-pricer, worker]
    environment:
      FBSDE_REDIS_URL: redis://cache
      FBSDE_BROKER_URL: redis://broker
    healthcheck:
      disable: true
    depends_on: [broker, cache]

volumes:
  jobs:
  broker:

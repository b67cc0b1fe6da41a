# Needs POSTGRES_PASSWORD, REDIS_PASSWORD and TACITLY_UI_PASSWORD: see docs/production.md.
name: tacitly

x-settings: &settings
  TACITLY_DATABASE_URL: postgresql://tacitly@postgres:5432/tacitly
  PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
  TACITLY_BROKER_URL: redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD}@redis:6379/0

x-service: &service
  build: .
  init: true
  restart: unless-stopped
  environment: *settings
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

x-patience: &patience
  interval: 30s
  timeout: 20s
  start_period: 60s
  retries: 3

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    command: ["postgres", "-c", "max_connections=300", "-c", "jit=off"]
    shm_size: 256mb
    environment:
      POSTGRES_USER: tacitly
      POSTGRES_DB: tacitly
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "tacitly"]
      interval: 5s
      retries: 20

  # It only wakes workers, so it keeps nothing on disk.
  redis:
    image: redis:7
    restart: unless-stopped
    command: ["redis-server", "--save", "", "--requirepass", "${REDIS_PASSWORD:?set REDIS_PASSWORD}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set REDIS_PASSWORD}
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 5s
      retries: 20

  migrate:
    <<: *service
    restart: "no"
    command: ["tacitly", "upgrade"]
    depends_on:
      postgres:
        condition: service_healthy

  worker:
    <<: *service
    command: ["tacitly", "worker", "--processes", "2"]
    stop_grace_period: 30s
    volumes:
      - inbox:/home/tacitly/inbox
    healthcheck:
      <<: *patience
      test: ["CMD", "tacitly", "status", "--require", "workers"]

  beat:
    <<: *service
    command: ["tacitly", "beat"]
    healthcheck:
      <<: *patience
      test: ["CMD", "tacitly", "status", "--require", "beat"]

  pages:
    <<: *service
    command: ["tacitly", "ui", "--host", "0.0.0.0", "--port", "8501"]
    environment:
      <<: *settings
      TACITLY_UI_PASSWORD: ${TACITLY_UI_PASSWORD:?set TACITLY_UI_PASSWORD}
      TACITLY_UI_READ_ONLY: ${TACITLY_UI_READ_ONLY:-0}
    ports:
      - "${TACITLY_PUBLISH:-8501}:8501"
    healthcheck:
      <<: *patience
      test: ["CMD", "python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8501/_stcore/health')"]

  # Every route but the health check needs a token from `tacitly token create`.
  api:
    <<: *service
    command: ["tacitly", "api", "--host", "0.0.0.0", "--port", "8600"]
    ports:
      - "${TACITLY_PUBLISH_API:-127.0.0.1:8600}:8600"
    healthcheck:
      <<: *patience
      test: ["CMD", "python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8600/healthz')"]

volumes:
  database:
  inbox:

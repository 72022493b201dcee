# PostgreSQL, the API on 127.0.0.1:8000, and workers: docker compose up --scale worker=3
x-vkde: &vkde
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    db:
      condition: service_healthy
  volumes:
    - secrets:/secrets:ro
    - cache:/var/cache/vkde

x-database: &database
  VKDE_DATABASE_URL: postgresql://vkde@db:5432/vkde
  PGPASSFILE: /secrets/pgpass

services:
  # Makes up the database's password at the first start. It never leaves the volume.
  password:
    build: .
    volumes:
      - secrets:/data
    command:
      - sh
      - -ec
      - |
        cd /data
        [ -s password ] || python -c 'import secrets; print(secrets.token_hex(24))' > password
        umask 077
        echo "*:*:*:vkde:$$(cat password)" > pgpass

  db:
    image: postgres:17
    restart: unless-stopped
    depends_on:
      password:
        condition: service_completed_successfully
    environment:
      POSTGRES_USER: vkde
      POSTGRES_DB: vkde
      POSTGRES_PASSWORD_FILE: /secrets/password
    volumes:
      - secrets:/secrets:ro
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, vkde]
      interval: 2s
      retries: 60

  api:
    <<: *vkde
    command: [vkde, serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    ports:
      - 127.0.0.1:8000:8000
    environment:
      <<: *database
      VKDE_API_KEYS: ${VKDE_API_KEYS:-}
      # These two count only without keys, when the published port is all that lets callers in.
      VKDE_ALLOW_ANONYMOUS: "true"
      VKDE_ALLOWED_HOSTS: api

  worker:
    <<: *vkde
    command: [vkde, worker, --workers, "1"]
    environment: *database
    # A worker has no port. The API's readiness says whether one is alive.
    healthcheck:
      disable: true

volumes:
  cache:
  database:
  secrets:

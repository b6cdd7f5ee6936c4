# Copy .env.example to .env and fill in the secrets first.
name: queueti

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    command: [postgres, -c, shared_buffers=512MB, -c, max_wal_size=4GB, -c, autovacuum_naptime=10s]
    shm_size: 256mb
    environment:
      POSTGRES_DB: queueti
      POSTGRES_USER: queueti
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, because the image's first start runs a temporary server on the socket alone.
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, queueti]
      interval: 2s
      retries: 30

  queueti:
    build: .
    restart: unless-stopped
    depends_on:
      postgres:
        condition: service_healthy
    env_file: .env
    environment:
      QUEUETI_DB_HOST: postgres
      QUEUETI_DB_NAME: queueti
      QUEUETI_DB_USER: queueti
      QUEUETI_DB_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      QUEUETI_DB_SSLMODE: disable
      QUEUETI_AUTH_ENABLED: ${QUEUETI_AUTH_ENABLED:-true}
      QUEUETI_AUTH_USERNAME: ${QUEUETI_AUTH_USERNAME:-admin}
      QUEUETI_AUTH_PASSWORD: ${QUEUETI_AUTH_PASSWORD:?set it in .env}
      QUEUETI_AUTH_JWT_SECRET: ${QUEUETI_AUTH_JWT_SECRET:?set it in .env}
    ports:
      - 127.0.0.1:50051:50051
      - 127.0.0.1:8080:8080
      - 127.0.0.1:6632:6632

volumes:
  postgres:

# Adds Redis: docker compose -f docker-compose.yaml -f docker-compose.redis.yaml up
services:
  redis:
    image: redis:7-alpine
    restart: unless-stopped
    # It holds only caches and counters, so nothing is saved.
    command: [redis-server, --save, '', --requirepass, '${REDIS_PASSWORD:?set it in .env}']
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

  queueti:
    depends_on:
      redis:
        condition: service_healthy
    environment:
      QUEUETI_REDIS_HOST: redis
      QUEUETI_REDIS_PASSWORD: ${REDIS_PASSWORD:?set it in .env}

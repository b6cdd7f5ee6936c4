.PHONY: up up-redis down

up: .env
	docker compose up --build --detach --wait --remove-orphans

up-redis: .env
	docker compose -f docker-compose.yaml -f docker-compose.redis.yaml up --build --detach --wait

# Keeps the database volume.
down:
	docker compose down --remove-orphans

.env:
	umask 077 && awk '/^[A-Z_]+=$$/ { command = "openssl rand -hex 32"; if ((command | getline secret) < 1) exit 1; close(command); $$0 = $$0 secret } 1' .env.example > .env
	@echo "Wrote .env with fresh secrets; the admin password is QUEUETI_AUTH_PASSWORD in it."

.DELETE_ON_ERROR:

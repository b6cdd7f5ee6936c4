# A Citus coordinator and two workers, to try docs/citus.md and to run the tests. The nodes trust every connection,
# so they listen on loopback only. Host networking lets the nodes and their clients use the same addresses.
name: queueti-citus

x-node: &node
  image: citusdata/citus:13.2
  network_mode: host
  shm_size: 256mb
  command:
    - postgres
    - --listen_addresses=127.0.0.1
    - --wal_level=logical
    - --max_connections=400
    - --max_prepared_transactions=400
    - --max_worker_processes=64
    - --citus.local_hostname=127.0.0.1
    - --citus.node_conninfo=sslmode=disable
  healthcheck:
    test: [CMD, pg_isready, -h, 127.0.0.1, -U, postgres]
    interval: 2s
    retries: 30

services:
  coordinator:
    <<: *node
    environment: { PGPORT: 9700, POSTGRES_HOST_AUTH_METHOD: trust }
  worker-1:
    <<: *node
    environment: { PGPORT: 9701, POSTGRES_HOST_AUTH_METHOD: trust }
  worker-2:
    <<: *node
    environment: { PGPORT: 9702, POSTGRES_HOST_AUTH_METHOD: trust }

  form-cluster:
    image: citusdata/citus:13.2
    network_mode: host
    profiles: [setup]
    depends_on:
      coordinator: { condition: service_healthy }
      worker-1: { condition: service_healthy }
      worker-2: { condition: service_healthy }
    entrypoint: [psql, -h, 127.0.0.1, -p, '9700', -U, postgres, -v, ON_ERROR_STOP=1, -c]
    command:
      - >-
        SELECT citus_set_coordinator_host('127.0.0.1', 9700);
        SELECT citus_add_node('127.0.0.1', port) FROM generate_series(9701, 9702) port

name: Citus

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 20 }
      - run: docker compose -f docker-compose.citus.yaml run --rm form-cluster
      - run: npm run test:citus
        env:
          QUEUETI_TEST_DB_URL: postgres://postgres@127.0.0.1:9700/postgres?sslmode=disable

# Written by `gcaa deploy`, which overwrites any change.
#
#   docker compose up --build            fly the mission; the world prints its page's address and the result
#   docker compose run --rm gcaa status  query it, during the mission or after
#   docker compose down --volumes        forget the mission and the certificates, to fly again
#
# Variables, from the environment or .env:
#   GCAA_SOURCE      the checkout to build the image from (default: the folder above)
#   GCAA_DOCKERFILE  Dockerfile builds from source; Dockerfile.prebuilt takes deploy/bin/gcaa
#   GCAA_BUILDER     the image with the Rust toolchain
#   GCAA_IMAGE       what to call the image
#   GCAA_GRPC_PORT, GCAA_PAGE_PORT  the host's ports, which are on loopback only

x-confined: &confined
  image: ${GCAA_IMAGE:-gcaa:local}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-member: &member
  <<: *confined
  pull_policy: never
  environment:
    GCAA_TLS: /tls
    GCAA_WORLD: https://world:7400

x-daemon: &daemon
  <<: *member
  restart: on-failure:10
  depends_on:
    certs:
      condition: service_completed_successfully

x-agent: &agent
  <<: *daemon
  ports: ["127.0.0.1::7401"]

services:
  # Makes whatever certificates are missing, and exits. It is root only to hand each key to the
  # daemons' user. Each member has a volume of its own, and no daemon sees the authority's.
  certs:
    <<: *confined
    build:
      context: ${GCAA_SOURCE:-..}
      dockerfile: deploy/${GCAA_DOCKERFILE:-Dockerfile}
      args:
        BUILDER: ${GCAA_BUILDER:-rust:1.95-bookworm}
    user: "0:0"
    cap_add: [CHOWN, DAC_READ_SEARCH]
    network_mode: none
    command: [certs, fleet, /scenario.toml, --dir=/tls, --owner=65532]
    volumes:
      - ./scenario.toml:/scenario.toml:ro,z
      - tls-authority:/tls/authority
      - tls-world:/tls/world
      - tls-agent-a1:/tls/agent-a1
      - tls-agent-a2:/tls/agent-a2
      - tls-agent-a3:/tls/agent-a3
      - tls-agent-a4:/tls/agent-a4
      - tls-agent-a5:/tls/agent-a5
      - tls-agent-a6:/tls/agent-a6
      - tls-agent-a7:/tls/agent-a7
      - tls-agent-a8:/tls/agent-a8
      - tls-agent-a9:/tls/agent-a9
      - tls-agent-a10:/tls/agent-a10
      - tls-operator-main:/tls/operator-main
      - tls-viewer-main:/tls/viewer-main

  world:
    <<: *daemon
    command: ["world", "/scenario.toml", "--listen=[::]:7400", "--http=[::]:7480", --http-plain, --state-dir=/state]
    environment:
      GCAA_TLS: /tls
      GCAA_WORLD: https://world:7400
      GCAA_PUBLIC_GRPC: 127.0.0.1:${GCAA_GRPC_PORT:-7400}
      GCAA_PUBLIC_HTTP: 127.0.0.1:${GCAA_PAGE_PORT:-7480}
    ports:
      - 127.0.0.1:${GCAA_GRPC_PORT:-7400}:7400
      - 127.0.0.1:${GCAA_PAGE_PORT:-7480}:7480
    volumes:
      - ./scenario.toml:/scenario.toml:ro,z
      - tls-world:/tls:ro
      - state:/state
    healthcheck: { test: [CMD, "gcaa", "health", "--world=127.0.0.1:7400"], interval: 15s }

  agent-a1:
    <<: *agent
    command: ["agent", "--id=a1", "--listen=[::]:7401", "--peer-listen=[::]:7401"]
    volumes: ["tls-agent-a1:/tls:ro"]
    healthcheck: { test: [CMD, "gcaa", "health", "--agent=127.0.0.1:7401", "--ready"], interval: 15s }

  agent-a2:
    <<: *agent
    command: ["agent", "--id=a2", "--listen=[::]:7401", "--peer-listen=[::]:7401"]
    volumes: ["tls-agent-a2:/tls:ro"]
    healthcheck: { test: [CMD, "gcaa", "health", "--agent=127.0.0.1:7401", "--ready"], interval: 15s }

  agent-a3:
    <<: *agent
    command: ["agent", "--id=a3", "--listen=[::]:7401", "--peer-listen=[::]:7401"]
    volumes: ["tls-agent-a3:/tls:ro"]
    healthcheck: { test: [CMD, "gcaa", "health", "--agent=127.0.0.1:7401", "--ready"], interval: 15s }

  agent-a4:
    <<: *agent
    command: ["agent", "--id=a4", "--listen=[::]:7401", "--peer-listen=[::]:7401"]
    volumes: ["tls-agent-a4:/tls:ro"]
    healthcheck: { test: [CMD, "gcaa", "health", "--agent=127.0.0.1:7401", "--ready"], interval: 15s }

  agent-a5:
    <<: *agent
    command: ["agent", "--id=a5", "--listen=[::]:7401", "--peer-listen=[::]:7401"]
    volumes: ["tls-agent-a5:/tls:ro"]
    healthcheck: { test: [CMD, "gcaa", "health", "--agent=127.0.0.1:7401", "--ready"], interval: 15s }

  agent-a6:
    <<: *agent
    command: ["agent", "--id=a6", "--listen=[::]:7401", "--peer-listen=[::]:7401"]
    volumes: ["tls-agent-a6:/tls:ro"]
    healthcheck: { test: [CMD, "gcaa", "health", "--agent=127.0.0.1:7401", "--ready"], interval: 15s }

  agent-a7:
    <<: *agent
    command: ["agent", "--id=a7", "--listen=[::]:7401", "--peer-listen=[::]:7401"]
    volumes: ["tls-agent-a7:/tls:ro"]
    healthcheck: { test: [CMD, "gcaa", "health", "--agent=127.0.0.1:7401", "--ready"], interval: 15s }

  agent-a8:
    <<: *agent
    command: ["agent", "--id=a8", "--listen=[::]:7401", "--peer-listen=[::]:7401"]
    volumes: ["tls-agent-a8:/tls:ro"]
    healthcheck: { test: [CMD, "gcaa", "health", "--agent=127.0.0.1:7401", "--ready"], interval: 15s }

  agent-a9:
    <<: *agent
    command: ["agent", "--id=a9", "--listen=[::]:7401", "--peer-listen=[::]:7401"]
    volumes: ["tls-agent-a9:/tls:ro"]
    healthcheck: { test: [CMD, "gcaa", "health", "--agent=127.0.0.1:7401", "--ready"], interval: 15s }

  agent-a10:
    <<: *agent
    command: ["agent", "--id=a10", "--listen=[::]:7401", "--peer-listen=[::]:7401"]
    volumes: ["tls-agent-a10:/tls:ro"]
    healthcheck: { test: [CMD, "gcaa", "health", "--agent=127.0.0.1:7401", "--ready"], interval: 15s }

  # The command line, as the operator. `up` does not start it.
  gcaa:
    <<: *member
    profiles: [tools]
    volumes: ["tls-operator-main:/tls:ro"]

volumes:
  state:
  tls-authority:
  tls-world:
  tls-agent-a1:
  tls-agent-a2:
  tls-agent-a3:
  tls-agent-a4:
  tls-agent-a5:
  tls-agent-a6:
  tls-agent-a7:
  tls-agent-a8:
  tls-agent-a9:
  tls-agent-a10:
  tls-operator-main:
  tls-viewer-main:

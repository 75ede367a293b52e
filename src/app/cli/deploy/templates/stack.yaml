#
#   docker stack deploy --compose-file stack.yaml gcaa   fly the mission
#   docker service logs gcaa_world                       the page's address, and later the result
#   docker stack rm gcaa                                 stop; the volume gcaa_state keeps the mission
#
# Variables, from the environment:
#   GCAA_GRPC_PORT, GCAA_PAGE_PORT  ports on every address of the world's node. Both speak TLS
#   GCAA_WORLD_NODE  picks the one node that keeps the world's state. With several managers, set it
#                    to a constraint such as "node.hostname == base"
#   GCAA_SUBNET      the fleet's own network, if it has over 100 agents (default: 10.174.0.0/16)

version: "3.9"

x-daemon: &daemon
  image: @IMAGE@
  read_only: true
  cap_drop: [ALL]
  environment:
    GCAA_TLS: /run/secrets
    GCAA_WORLD: https://world:7400

x-deploy: &deploy
  # Members dial each other's own addresses, so none needs a virtual one.
  endpoint_mode: dnsrr
  restart_policy: { condition: any, delay: 1s }

x-private: &private { uid: "@USER@", gid: "@USER@", mode: 0400 }

services:
  world:
    <<: *daemon
    command: [@COMMAND@, --state-dir=@STATE_DIR@]
    environment:
      GCAA_TLS: /run/secrets
      GCAA_PUBLIC_GRPC: 127.0.0.1:${GCAA_GRPC_PORT:-7400}
      GCAA_PUBLIC_HTTP: 127.0.0.1:${GCAA_PAGE_PORT:-7480}
    ports:
      - { mode: host, target: 7400, published: "${GCAA_GRPC_PORT:-7400}" }
      - { mode: host, target: 7480, published: "${GCAA_PAGE_PORT:-7480}" }
    volumes: ["state:@STATE_DIR@"]
    configs:
@CONFIGS@
    secrets:
@SECRETS@
    # Its name resolves only once this has passed.
    healthcheck: { test: [CMD, @PROBE@], interval: 5s, timeout: 10s, retries: 6, start_period: 5m }
    deploy:
      <<: *deploy
      placement: { constraints: ["${GCAA_WORLD_NODE:-node.role == manager}"] }
      resources:
@RESOURCES@

@AGENTS@
networks:
  default:
    driver: overlay
@SUBNET@

volumes:
  state:

configs:
@ALL_CONFIGS@

secrets:
@ALL_SECRETS@

  @NAME@:
    <<: *daemon
    command: [@COMMAND@]
    secrets:
@SECRETS@
    healthcheck: { test: [CMD, @PROBE@], interval: 15s, timeout: 10s }
    deploy:
      <<: *deploy
      placement: { constraints: [@CONSTRAINTS@] }
      resources:
@RESOURCES@


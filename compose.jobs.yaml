# Real work on four nodes whose processor quotas span ten to one. See docs/jobs.md.
#   docker compose -f compose.jobs.yaml up

x-node: &node
  build:
    context: .
    args:
      BASE_IMAGE: ${FOGSHARE_BASE_IMAGE:-python:3.13-slim}
  init: true
  restart: on-failure
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    FOGSHARE_URL: http://coordinator:8000
    FOGSHARE_GAME: workloads
    FOGSHARE_HANDLER: fogshare.echo:run  # a submitted job's output is its input
    FOGSHARE_TRANSPORT: ws  # the lighter of the two, for the smallest quota
    FOGSHARE_JOIN_TOKEN: ${FOGSHARE_JOIN_TOKEN:-}
  depends_on:
    coordinator:
      condition: service_healthy

services:
  coordinator:
    extends: {file: compose.yaml, service: coordinator}
    environment:
      FOGSHARE_SCENARIO: workloads
      FOGSHARE_COMPOSE_FILE: compose.jobs.yaml

  tiny: {<<: *node, command: [node, --name, tiny], cpus: 0.06}
  small: {<<: *node, command: [node, --name, small], cpus: 0.15}
  medium: {<<: *node, command: [node, --name, medium], cpus: 0.3}
  large: {<<: *node, command: [node, --name, large], cpus: 0.6}

  # None is started. The dashboard's commands use it for seats that have no node.
  node:
    <<: *node
    command: [node]
    environment:
      FOGSHARE_URL: http://coordinator:8000
      FOGSHARE_HANDLER: fogshare.echo:sample
      FOGSHARE_JOIN_TOKEN: ${FOGSHARE_JOIN_TOKEN:-}
    deploy:
      replicas: 0

volumes:
  games:

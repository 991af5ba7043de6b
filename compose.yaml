# A coordinator that starts the tour and the demo, and five workers. See docs/deployment.md.

x-fogshare: &fogshare
  build:
    context: .
    args:
      BASE_IMAGE: ${FOGSHARE_BASE_IMAGE:-python:3.13-slim}
  init: true  # a process with id 1 would ignore a stop that comes while it starts
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  coordinator:
    <<: *fogshare
    command: [coordinator]
    environment:
      FOGSHARE_HOST: 0.0.0.0
      FOGSHARE_INSECURE: "true"  # only this machine and the Compose network can reach it
      FOGSHARE_ALLOW_HOST: coordinator ${FOGSHARE_ALLOW_HOST:-}
      FOGSHARE_ALLOW_ORIGIN: ${FOGSHARE_ALLOW_ORIGIN:-}
      FOGSHARE_DB: /data/fogshare.db
      FOGSHARE_TOUR: "true"
      FOGSHARE_SCENARIO: ${FOGSHARE_SCENARIO:-}  # in place of the tour
      FOGSHARE_PUBLIC_URL: http://127.0.0.1:${FOGSHARE_PORT:-8000}
      FOGSHARE_COMPOSE_COMMAND: ${FOGSHARE_COMPOSE_COMMAND:-docker compose}
      FOGSHARE_LEASE: ${FOGSHARE_LEASE:-}
      FOGSHARE_ADMIN_TOKEN: ${FOGSHARE_ADMIN_TOKEN:-}
      FOGSHARE_JOIN_TOKEN: ${FOGSHARE_JOIN_TOKEN:-}
      FOGSHARE_SUBMIT_TOKEN: ${FOGSHARE_SUBMIT_TOKEN:-}
    ports:
      - "127.0.0.1:${FOGSHARE_PORT:-8000}:8000"
    volumes:
      - games:/data
    healthcheck:
      # A bare socket: it follows no proxy variable, and loads sooner than http.client.
      test:
        - CMD
        - python
        - -Sc
        - |
          import socket
          link = socket.create_connection(("127.0.0.1", 8000))
          link.sendall(b"GET /healthz HTTP/1.0\r\nHost: localhost\r\n\r\n")
          assert link.makefile("rb").read().startswith(b"HTTP/1.1 200")
      interval: 3s
      timeout: 10s
      retries: 5
      start_period: 2m

  node:
    <<: *fogshare
    command: [node]
    environment:
      FOGSHARE_URL: http://coordinator:8000
      FOGSHARE_TRANSPORT: ${FOGSHARE_TRANSPORT:-}
      FOGSHARE_HANDLER: fogshare.echo:sample  # runs only the job that the dashboard offers
      FOGSHARE_SEATS: ${FOGSHARE_SEATS:-}
      FOGSHARE_JOIN_TOKEN: ${FOGSHARE_JOIN_TOKEN:-}
    depends_on:
      coordinator:
        condition: service_healthy
    deploy:
      replicas: 5

volumes:
  games:

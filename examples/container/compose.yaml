# A client in a container of its own, in the demo's `guest` seat. From the checkout:
#   docker build -t fogshare .
#   docker compose -f compose.yaml -f examples/container/compose.yaml up --build

services:
  client:
    build:
      context: examples/container  # relative to the first file
      args:
        FOGSHARE_IMAGE: ${FOGSHARE_IMAGE:-fogshare}
    init: true
    stop_signal: SIGINT  # Python then leaves the `with` block, which gives the seat back
    environment:
      FOGSHARE_URL: http://coordinator:8000
      FOGSHARE_GAME: ${FOGSHARE_GAME:-demo}
      FOGSHARE_NAME: ${FOGSHARE_NAME:-guest}
      FOGSHARE_JOIN_TOKEN: ${FOGSHARE_JOIN_TOKEN:-}
    depends_on:
      coordinator:
        condition: service_healthy

# Tokens and TLS, for a testbed across machines. docs/deployment.md shows how to make both.
#   docker compose -f compose.yaml -f compose.tls.yaml up

services:
  coordinator:
    environment:
      FOGSHARE_INSECURE: "false"
      FOGSHARE_ADMIN_TOKEN: ${FOGSHARE_ADMIN_TOKEN:?set it in .env, as docs/deployment.md shows}
      FOGSHARE_JOIN_TOKEN: ${FOGSHARE_JOIN_TOKEN:?set it in .env, as docs/deployment.md shows}
      FOGSHARE_TLS_CERT: /run/secrets/certificate
      FOGSHARE_TLS_KEY: /run/secrets/key
      FOGSHARE_PUBLIC_URL: https://localhost:${FOGSHARE_TLS_PORT:-8443}
      FOGSHARE_COMPOSE_OVERLAY: compose.tls.yaml
      # For commands that are run in this container.
      FOGSHARE_URL: https://coordinator:8000
      FOGSHARE_CA_FILE: /run/secrets/ca
    ports:
      - "${FOGSHARE_TLS_ADDRESS:-0.0.0.0}:${FOGSHARE_TLS_PORT:-8443}:8000"
    secrets: [ca, certificate, key]
    healthcheck:
      test:
        - CMD
        - python
        - -Sc
        - |
          import ssl
          from http.client import HTTPSConnection
          trust = ssl.create_default_context(cafile="/run/secrets/ca")
          link = HTTPSConnection("coordinator", 8000, context=trust)
          link.request("GET", "/healthz")
          assert link.getresponse().status == 200

  node:
    environment:
      FOGSHARE_URL: https://coordinator:8000
      FOGSHARE_CA_FILE: /run/secrets/ca
    secrets: [ca]

secrets:
  ca:
    file: ${FOGSHARE_CERTS:-./certs}/ca.pem
  certificate:
    file: ${FOGSHARE_CERTS:-./certs}/coordinator.pem
  key:
    file: ${FOGSHARE_CERTS:-./certs}/coordinator.key

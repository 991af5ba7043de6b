# A cluster that runs your own handler. See docs/cluster.md.
#   FOGSHARE_WORK=./my-folder docker compose -f compose.cluster.yaml up --scale node=3
# The folder has work.py, with a function `run`, and perhaps requirements.txt.

x-with-your-folder: &with-your-folder
  build:
    context: .
    args:
      BASE_IMAGE: ${FOGSHARE_BASE_IMAGE:-python:3.13-slim}
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  working_dir: /work
  volumes:
    - {type: bind, source: "${FOGSHARE_WORK:-./examples/squares}", target: /work, read_only: true}
    - {type: volume, source: packages, target: /data}

services:
  coordinator:
    extends: {file: compose.yaml, service: coordinator}
    environment:
      FOGSHARE_SCENARIO: cluster
      FOGSHARE_TASKS: ${FOGSHARE_TASKS:-}
      FOGSHARE_KEEP_OUTCOMES: ${FOGSHARE_KEEP_OUTCOMES:-}
      FOGSHARE_MAX_FILE_SPACE: ${FOGSHARE_MAX_FILE_SPACE:-}
      FOGSHARE_COMPOSE_COMMAND: FOGSHARE_WORK='${FOGSHARE_WORK:-./examples/squares}' ${FOGSHARE_COMPOSE_COMMAND:-docker compose}
      FOGSHARE_COMPOSE_FILE: compose.cluster.yaml
    volumes:
      - cluster:/data

  # Installs them once for all nodes, and again only when the file has changed.
  requirements:
    <<: *with-your-folder
    entrypoint: [python, -c]
    command:
      - |
        import pathlib, shutil, subprocess, sys
        wanted, installed = pathlib.Path("requirements.txt"), pathlib.Path("/data/site/.requirements")
        text = sys.version.encode() + (wanted.read_bytes() if wanted.exists() else b"")
        if not installed.exists() or installed.read_bytes() != text:
            shutil.rmtree("/data/site", ignore_errors=True)
            installed.parent.mkdir()
            pip = [sys.executable, "-Pm", "pip", "install", "--target", "/data/site", "-r", wanted]
            if wanted.exists() and subprocess.call(pip):
                sys.exit("error: requirements.txt could not be installed")
            installed.write_bytes(text)

  node:
    <<: *with-your-folder
    command: [node]
    restart: on-failure  # a node that has been drained stays down
    stop_grace_period: ${FOGSHARE_DRAIN_SECONDS:-600}s
    environment:
      FOGSHARE_URL: http://coordinator:8000
      FOGSHARE_HANDLER: ${FOGSHARE_HANDLER:-work.py:run}
      FOGSHARE_HANDLER_PATH: /data/site
      FOGSHARE_SLOTS: ${FOGSHARE_SLOTS:-}
      FOGSHARE_JOIN_TOKEN: ${FOGSHARE_JOIN_TOKEN:-}
      HOME: /data  # for models that a handler downloads
    depends_on:
      coordinator:
        condition: service_healthy
      requirements:
        condition: service_completed_successfully

volumes:
  cluster:
  games:  # the demo's, which `extends` names
  packages:

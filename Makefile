unexport PYTHONDONTWRITEBYTECODE  # the tests start hundreds of processes

PYTHON ?= python3
PORT ?= 8000
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST := $(BIN)/pytest -n 2 --dist loadgroup
# Biome comes from conda-forge. CI insists on it, and elsewhere it is used if micromamba is there.
BIOME := $(if $(CI)$(shell command -v micromamba),.venv/biome/bin/biome)
# So does the current Compose, which the container tests prefer to the machine's own.
COMPOSE := $(if $(BIOME),.venv/compose/bin/docker-compose)

.PHONY: install demo up test test-all lint benchmark

install: .venv/.installed

demo: .venv/.installed
	@$(BIN)/fogshare tour $(if $(ROUNDS),--rounds $(ROUNDS))

up: .venv/.installed
	@$(BIN)/fogshare tour --keep --port $(PORT)

test: .venv/.installed-dev
	$(PYTEST) -m 'not slow' $(TESTS)

test-all: .venv/.installed-dev $(COMPOSE)
	$(PYTEST) $(TESTS)

lint: .venv/.installed-dev $(BIOME)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(if $(BIOME),$(BIOME) lint --error-on-warnings,@echo 'The JavaScript was not linted: that needs micromamba.')

benchmark: .venv/.installed-dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fogshare needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/biome/bin/biome: | $(BIN)/python
	micromamba create --yes --quiet --prefix $(CURDIR)/.venv/biome --channel conda-forge biome=2.4.10

.venv/compose/bin/docker-compose: | $(BIN)/python
	micromamba create --yes --quiet --prefix $(CURDIR)/.venv/compose --channel conda-forge docker-compose=5.5.1

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --no-compile --editable '.[dev]'
	@touch $@ .venv/.installed

PYTHON ?= python3
VENV ?= .venv
# More processes than cores, since many tests wait for a server.
JOBS ?= $(shell echo $$(( $$(nproc) > 4 ? 8 : 2 * $$(nproc) )))
BIN := $(VENV)/bin

.PHONY: run test lint bench bench-commands soak fuzz

run: $(VENV)/.run
	$(BIN)/twistd --nodaemon --pidfile= gateway $(if $(CONFIG),--config $(CONFIG))

test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses=$(JOBS) --dist=loadgroup $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks.compare $(ARGS)

bench-commands: $(VENV)/.dev
	$(BIN)/python -m benchmarks.commands $(ARGS)

soak: $(VENV)/.dev
	$(BIN)/python -m benchmarks.soak $(ARGS)

fuzz: $(VENV)/.dev
	$(BIN)/pip install --quiet atheris
	$(BIN)/python -m tests.fuzz.run $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[import]'
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ $(VENV)/.run

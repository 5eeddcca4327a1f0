# Each target sets up what it needs in .venv, at the versions in requirements.lock.

PYTHON ?= $(shell for python in python3 python3.13 python3.12 python3.11 python; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
HOST ?= 127.0.0.1
PORT ?= 8000
WORKERS ?= 1

BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.lock
COMPILE := @echo "Compiling the kernels. Only the first time takes long." && $(BIN)/python -c 'import core; core.warm_up()'

.PHONY: run test lint bench lock openapi
.PRECIOUS: .venv/.has-%

run: .venv/.has-service
	$(COMPILE)
	exec $(BIN)/fbsde-pricer serve --host $(HOST) --port $(PORT) --workers $(WORKERS)

test: .venv/.has-test
	$(COMPILE)
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: .venv/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.has-bench
	$(BIN)/python -m benchmarks $(ARGS)

# After a change of dependencies. `make lock ARGS=--upgrade` also moves the pins forward.
lock: .venv/.has-service
	$(INSTALL) uv
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--quiet --no-header --no-annotate --output-file requirements.lock $(ARGS)

# After a compatible change of the API.
openapi: .venv/.has-test
	$(BIN)/python -m tests.support.openapi

$(BIN)/python:
	$(if $(PYTHON),,$(error Python 3.11 or later is needed: name it with make PYTHON=/path/to/python))
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.has-service: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/.has-%: pyproject.toml requirements.lock | $(BIN)/python
	$(INSTALL) --editable '.[$*]'
	@touch $@ .venv/.has-service

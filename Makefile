PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-long lint bench bench-tiny clean

demo: $(VENV)/installed
	$(BIN)/peakshaver demo

test: $(VENV)/installed-test
	$(PYTEST) -m 'not (shared or install or slow)' $(ARGS)

# Conformance on the reference data in ../shared, the manual's commands, installs, and the longest runs.
test-long: $(VENV)/installed-test
	$(PYTEST) -m 'shared or install or slow' $(ARGS)

lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/installed-bench
	$(BIN)/python -m benchmarks $(ARGS)

# Each benchmark on a tiny input, so that none goes stale.
bench-tiny: $(VENV)/installed-bench
	$(BIN)/python -m benchmarks --tiny $(ARGS)

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "peakshaver needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@

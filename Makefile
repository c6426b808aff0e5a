PYTHON ?= $(shell python3.11 -c '' 2>/dev/null && echo python3.11 || echo python3)
BIN := .venv/bin
# The pins were tested on Python 3.11. A newer Python takes the ranges in pyproject.toml.
PINS = $$($(BIN)/python -c 'import sys; print("-c constraints.txt" * (sys.version_info < (3, 12)))')

.PHONY: demo install test test-quick test-long test-lowest coverage lint bench pins

demo: install
	@$(BIN)/wheelwatch demo

install: .venv/installed

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadgroup

test-quick: .venv/installed-dev
	$(BIN)/pytest -n 2 -m 'not slow and not long and not workspace'

test-long: test-lowest .venv/installed-dev
	$(BIN)/pytest -m long

test-lowest: .venv-lowest/installed
	.venv-lowest/bin/pytest -n 2 -m 'not slow and not long'

# Of some tests only: make coverage ONLY=tests/kpi
coverage: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist loadgroup --cov --cov-report term --cov-report html $(ONLY)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/lint-imports --no-cache

# One benchmark: make bench ONLY=alerts
bench: .venv/installed-dev .venv-bench/installed
	$(BIN)/python -m benchmarks $(ONLY)

# Pins the versions now in .venv, by name and version only.
pins: .venv/installed-dev
	$(BIN)/pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "wheelwatch needs Python 3.11 or newer: make PYTHON=/path/to/python")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing wheelwatch into .venv. This takes a few minutes, once."
	@$(BIN)/python -m pip install --progress-bar off $(PINS) -e . > .venv/install.log 2>&1 & \
		while kill -0 $$! 2>/dev/null; do printf .; sleep 3; done; echo; \
		wait $$! || { tail -n 20 .venv/install.log; exit 1; }
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PINS) -e '.[dev,dask]'
	@touch $@ .venv/installed

# Great Expectations is only ever a yardstick, so it has an environment of its own.
.venv-bench/installed:
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet 'great_expectations>=1,<2'
	@touch $@

# The lowest versions that pyproject.toml allows, which pip cannot choose. The tools for testing then come at their newest.
.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/bin/python -m pip install --quiet uv
	.venv-lowest/bin/python -m uv pip install --quiet --resolution lowest-direct -e '.[dask,mysql,postgres]'
	.venv-lowest/bin/python -m uv pip install --quiet -e '.[dev]'
	@touch $@

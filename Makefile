PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest

.PHONY: run test test-lowest lint docs pins

run: .venv/installed
	$(BIN)/cachelink run equal-rate -o results/equal-rate.h5
	$(BIN)/cachelink run equal-error -o results/equal-error.h5
	$(BIN)/python docs/overview.py results/equal-rate.h5 results/equal-error.h5 results/overview.png

test: .venv/installed-dev
	$(BIN)/python -m pytest -q -n 2

# The tests with every package at the lower bound in pyproject.toml. TESTS=... passes arguments to pytest.
test-lowest: $(LOWEST)/installed
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin/python -m pytest -q $(or $(TESTS),-n 2)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/python docs/reference.py build/reference

# Renew the pinned counts after a change of results.
pins: .venv/installed-dev
	$(BIN)/python -m tests.runs.pins

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ .venv/installed

$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '"[a-z][^" ]*>=[^"]*"' $< | sed -E 's/"//g; s/\[.*\]//; s/>=/==/' > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile -c $(LOWEST)/bounds.txt -e ".[dev]"
	touch $@

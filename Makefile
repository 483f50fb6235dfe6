PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet
PARALLEL := --numprocesses 2 --dist worksteal

.PHONY: run test test-widths test-install test-oldest test-python3.13 test-trainers lint docs bench

run: .venv/base
	$(BIN)/conveyor-gym evaluate

test: .venv/dev
	$(BIN)/pytest $(PARALLEL)

test-install: .venv/dev
	$(BIN)/pytest $(PARALLEL) -m install

test-widths: .venv/dev
	$(BIN)/pytest $(PARALLEL) -m widths

test-oldest: .venv-oldest/ready
	.venv-oldest/bin/pytest $(PARALLEL)

test-trainers: .venv-trainers/ready
	.venv-trainers/bin/pytest -m trainers tests/test_trainers.py

# pyenv has a python3.13 on the path even where it is not the chosen one, and then needs telling.
test-python3.13:
	@export PYENV_VERSION=3.13; \
	if python3.13 -m venv .venv-3.13 2>/dev/null; then \
		.venv-3.13/bin/pip install --quiet --constraint constraints.txt --editable ".[test]" && \
		.venv-3.13/bin/pytest $(PARALLEL); \
	else echo "Python 3.13 is not installed, so it is not tested."; fi

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

docs: .venv/dev
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet --doctree-dir build/doctrees docs site

bench: .venv/base
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --constraint constraints.txt --editable .
	touch $@

# Torch comes first and alone, so that no other package picks a different build of it.
.venv/dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --constraint constraints.txt torch==2.13.0
	$(PIP) --constraint constraints.txt --editable ".[dev]"
	touch $@ .venv/base

.venv-%/ready: pyproject.toml .ci/%.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --constraint .ci/$*.txt torch==2.13.0
	$(@D)/bin/pip install --quiet --constraint .ci/$*.txt --requirement .ci/$*.txt --editable .
	touch $@

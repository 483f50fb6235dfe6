PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet

.PHONY: run test test-install lint bench

run: .venv/base
	$(BIN)/conveyor-gym evaluate

test: .venv/dev
	$(BIN)/pytest --numprocesses 2

test-install: .venv/dev
	$(BIN)/pytest --numprocesses 2 -m install

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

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

PYTHON ?= python3
BIN := .venv/bin
# The tests of the page mostly wait for the browser, so there is one more process than cores.
PARALLEL := --numprocesses 3 --dist worksteal
WIDTHS := test-width-16 test-width-32 test-width-64

# Python compiles the few modules that are imported, so pip need not compile them all.
INSTALL := -m pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE

# Reruns take a sample of the solver's random lines. Other installs skip the tests marked `once`.
SAMPLE := CONVEYOR_TEST_WINDOWS=100 CONVEYOR_TEST_LINES=1000
REPEAT := -m "not once and not install and not trainers"

.PHONY: run test test-all test-widths $(WIDTHS) test-install test-oldest test-python3.13 \
	test-trainers lint docs bench

run: .venv/base
	$(BIN)/conveyor-gym evaluate

test: .venv/dev
	$(BIN)/pytest $(PARALLEL)

test-all: SAMPLE :=
test-all: REPEAT :=
test-all: test test-oldest test-python3.13 test-widths test-install test-trainers

# Each target below is one process, so that it compiles each kernel once.
test-widths: $(WIDTHS)

test-width-16: export NUMBA_CPU_NAME := generic
$(WIDTHS): test-width-%: .venv/dev
	$(SAMPLE) CONVEYOR_GYM_LANES=$* NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -m kernels

test-install: .venv/dev
	$(BIN)/pytest -m install tests/test_install.py

test-oldest: .venv-oldest/ready
	$(SAMPLE) .venv-oldest/bin/pytest $(REPEAT)

test-trainers: .venv-trainers/ready
	.venv-trainers/bin/pytest -m trainers tests/test_trainers.py

# pyenv has a python3.13 on the path even where it is not the chosen one, and then needs telling.
test-python3.13:
	@export PYENV_VERSION=3.13; \
	if python3.13 -m venv .venv-3.13 2>/dev/null; then \
		.venv-3.13/bin/python $(INSTALL) --constraint constraints.txt --editable ".[test]" && \
		$(SAMPLE) .venv-3.13/bin/pytest $(REPEAT); \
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
	$(BIN)/python $(INSTALL) --constraint constraints.txt --editable .
	touch $@

# Torch comes first and alone, so that no other package picks a different build of it.
.venv/dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python $(INSTALL) --constraint constraints.txt torch==2.13.0
	$(BIN)/python $(INSTALL) --constraint constraints.txt --editable ".[dev]"
	touch $@ .venv/base

.PRECIOUS: .venv-%/libraries
.venv-%/libraries: .ci/%.txt
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python $(INSTALL) --constraint .ci/$*.txt torch==2.13.0
	$(@D)/bin/python $(INSTALL) --constraint .ci/$*.txt --requirement .ci/$*.txt
	touch $@

.venv-%/ready: pyproject.toml .venv-%/libraries
	$(@D)/bin/python $(INSTALL) --constraint .ci/$*.txt --editable .
	touch $@

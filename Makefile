PYTHON ?= python3
BIN := .venv/bin
WIDTHS := test-width-16 test-width-32 test-width-64

# Each process imports and compiles for itself, so more of them than cores would only add work.
PARALLEL := --numprocesses 2 --dist worksteal
# The workers stop if they collect different tests. With a hash seed each, they also catch a test
# whose name depends on the order of a set.
unexport PYTHONHASHSEED

# Python compiles the few modules that are imported, so pip need not compile them all.
INSTALL := -m pip install --quiet --no-compile
unexport PYTHONDONTWRITEBYTECODE
# These are imported once after the install. Otherwise each process of the tests would compile them.
LARGE_MODULES := distributed, fastapi, hypothesis, matplotlib.figure, pandas, sb3_contrib, \
	schemathesis.cli, scipy.stats, torch._dynamo, torchrl.envs, conveyor_gym

# Another Python or Numba compiles every kernel anew, so each of those runs also covers one vector
# width. tests/conftest.py says which tests they run.
at-width = CONVEYOR_GYM_LANES=$(1) NUMBA_BOUNDSCHECK=1
PYTEST_OLDEST := $(call at-width,32) .venv-oldest/bin/pytest --other-versions libraries
PYTEST_3_13 := $(call at-width,64) .venv-3.13/bin/pytest --other-versions python

.PHONY: run test test-all test-widths $(WIDTHS) test-install test-oldest test-python3.13 \
	test-trainers lint docs bench

run: .venv/base
	$(BIN)/conveyor-gym evaluate

test: .venv/dev
	$(BIN)/pytest $(PARALLEL)

# Every test on every version, with its larger samples, and the solver on 105,000 random lines.
test-all: export CONVEYOR_TEST_THOROUGH := 1
test-all: export CONVEYOR_TEST_WINDOWS := 1500
test-all: export CONVEYOR_TEST_LINES := 5000
test-all: PYTEST_OLDEST := .venv-oldest/bin/pytest
test-all: PYTEST_3_13 := .venv-3.13/bin/pytest
test-all: test test-oldest test-python3.13 test-widths test-install test-trainers

# Each target below is one process, so that it compiles each kernel once.
test-widths: $(WIDTHS)

test-width-16: export NUMBA_CPU_NAME := generic
$(WIDTHS): test-width-%: .venv/dev
	$(call at-width,$*) $(BIN)/pytest -m kernels

test-install: .venv/dev
	$(BIN)/pytest -m install tests/test_install.py

test-oldest: .venv-oldest/ready
	$(PYTEST_OLDEST)

test-trainers: .venv-trainers/ready
	.venv-trainers/bin/pytest -m trainers tests/test_trainers.py

# pyenv has a python3.13 on the path even where it is not the chosen one, and then needs telling.
test-python3.13: .venv/dev
	@export PYENV_VERSION=3.13; \
	if python3.13 -m venv .venv-3.13 2>/dev/null; then \
		.venv-3.13/bin/python $(INSTALL) --constraint constraints.txt --editable ".[test]" && \
		$(PYTEST_3_13); \
	else \
		echo "Python 3.13 is not installed, so only its vector width is tested."; \
		$(call at-width,64) $(BIN)/pytest -m kernels; \
	fi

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

# Torch is larger than all other libraries together, so the environments share one copy. Each has it
# on its path before anything is installed, so that no package picks a different build of it.
TORCH_VERSION := $(shell sed -n 's/^torch==//p' constraints.txt)
TORCH := .venv-torch/$(TORCH_VERSION)
share-torch = for packages in $(1)/lib/*/site-packages; do \
	echo "$(CURDIR)/$(TORCH)" > $$packages/shared-torch.pth; done

$(TORCH)/ready: | $(BIN)/python
	$(BIN)/python $(INSTALL) --no-deps --upgrade --target $(TORCH) torch==$(TORCH_VERSION)
	touch $@

.venv/dev: pyproject.toml constraints.txt $(TORCH)/ready
	$(call share-torch,.venv)
	$(BIN)/python $(INSTALL) --constraint constraints.txt --editable ".[dev]"
	$(BIN)/python -c "import gc; gc.disable(); import $(LARGE_MODULES); gc.freeze()"
	touch $@ .venv/base

.PRECIOUS: .venv-%/libraries
.venv-%/libraries: .ci/%.txt $(TORCH)/ready
	$(PYTHON) -m venv $(@D)
	$(call share-torch,$(@D))
	$(@D)/bin/python $(INSTALL) --constraint .ci/$*.txt --requirement .ci/$*.txt
	touch $@

.venv-%/ready: pyproject.toml .venv-%/libraries
	$(@D)/bin/python $(INSTALL) --constraint .ci/$*.txt --editable .
	touch $@

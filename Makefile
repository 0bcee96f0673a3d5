PYTHON ?= python3
BIN := .venv/bin
SOURCE := estimators expectations warehouse pipelines
OPERATIONS := tests/pipelines/operations

.PHONY: install demo test test-operations lint cluster

demo: install
	$(BIN)/markrecap demo

install: .venv/installed-product

test: .venv/installed-test
	$(BIN)/python -m pytest -n 2 --ignore=$(OPERATIONS)

# Servers, kills, full disks and installs: few tests, which take as long as all the others.
test-operations: .venv/installed-test
	$(BIN)/python -m pytest -n 2 $(OPERATIONS)

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# What the tests of the Celery deployment need, besides redis-server.
cluster: .venv/installed-cluster

EXTRAS-test := [test]
EXTRAS-cluster := [test,cluster,cluster-test]

# Without bytecode every start takes twice as long, and an editable install compiles none for the project itself.
.venv/installed-%: pyproject.toml requirements.lock | $(BIN)/python
	$(BIN)/python -m pip install --quiet --compile -c requirements.lock -e '.$(EXTRAS-$*)'
	$(BIN)/python -m compileall -q $(SOURCE)
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

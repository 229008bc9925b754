PYTHON ?= python3
BIN := .venv/bin
NEWEST_PYTHON ?= 3.13
TESTS ?= -q -n 2

.PHONY: demo test test-versions soak lint docs bench-setup

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[test,lint,docs]'
	touch $@

demo: .venv/installed
	$(BIN)/python examples/odd_cycles.py
	mkdir -p build
	$(BIN)/bnc wireless --example city-100x12 --plot build/coverage.png

test: .venv/installed
	$(BIN)/python -m pytest -q -n 2

# $(call test-with,FOLDER,PYTHON,RESOLUTION)
define test-with
	$(BIN)/python -m uv venv --quiet --clear --seed --python $(2) build/$(1)
	$(BIN)/python -m uv pip install --quiet --python build/$(1) --resolution $(3) -r pyproject.toml --extra test -e .
	build/$(1)/bin/python -m pytest $(TESTS)
endef

test-versions: .venv/installed
	$(BIN)/python -m pip install --quiet uv
	$(call test-with,lowest,3.11,lowest-direct)
	$(call test-with,newest,$(NEWEST_PYTHON),highest)

docs: .venv/installed
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs build/docs

soak: .venv/installed
	$(BIN)/python -m pytest -q -n 2 -m soak

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench-setup: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[bench]'

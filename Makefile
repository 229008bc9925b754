PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test soak lint bench-setup

.venv/installed: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[test,lint]'
	touch $@

demo: .venv/installed
	$(BIN)/python examples/odd_cycles.py
	mkdir -p build
	$(BIN)/bnc wireless --example city-100x12 --plot build/coverage.png

test: .venv/installed
	$(BIN)/python -m pytest -q -n 2

soak: .venv/installed
	$(BIN)/python -m pytest -q -n 2 -m soak

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench-setup: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[bench]'

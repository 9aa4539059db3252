PYTHON ?= python3
PYTHON_3_13 ?= python3.13
DATA ?= ../shared/data/belgium
BIN := .venv/bin
export PIP_DISABLE_PIP_VERSION_CHECK := 1

.PHONY: demo test test-slow scorecard lint install home-assistant

demo: install
	$(BIN)/heatflock demo

test: install
	$(BIN)/pytest -q -n 2 --dist worksteal -m 'not slow'

test-slow: install
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

scorecard: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.scorecard $(DATA) $(FLAGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/installed

home-assistant: .venv-home-assistant/installed

.venv-home-assistant/installed: tests/home_assistant/requirements.txt
	$(PYTHON_3_13) -m venv $(@D)
	$(@D)/bin/pip install --quiet uv
	$(@D)/bin/uv pip install --quiet --python $(@D)/bin/python --requirement $<
	touch $@

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

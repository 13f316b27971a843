PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint format check

demo: $(VENV)/.product  ## A server and a simulated car park, on loopback
	$(BIN)/fusewise demo

test: $(VENV)/.tools  ## The whole test suite
	$(BIN)/pytest -n 3 $(PYTEST_ARGS)

lint: $(VENV)/.tools  ## Style, strict types and the import rule
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.tools
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

check: lint test  ## What CI runs

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	$(BIN)/python -m compileall -q csms scheduler simulators
	touch $@

$(VENV)/.tools: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[all,dev]'
	$(BIN)/python -m compileall -q csms scheduler simulators
	touch $@ $(VENV)/.product

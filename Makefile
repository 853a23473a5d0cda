PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: example test lint man

example: $(VENV)/.installed
	$(BIN)/python examples/make_example.py out/small.mp4
	$(BIN)/sr video out/small.mp4 -o out/large.mp4 --overwrite
	@echo "Compare out/small.mp4 with out/large.mp4. The command is $(BIN)/sr."

test: lint
	$(BIN)/pytest -q -n 2

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

man: $(VENV)/.installed
	$(BIN)/python -m tools.manpages man

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.developing: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev,cluster]'
	touch $@ $(VENV)/.installed

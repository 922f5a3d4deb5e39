PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test check

demo: .venv/.demo
	$(BIN)/rtcodec demo $(ARGS)

test: .venv/.development
	$(BIN)/pytest $(ARGS)

check: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[sample]"
	touch $@

.venv/.development: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[development]"
	touch $@ .venv/.demo

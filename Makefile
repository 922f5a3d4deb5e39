PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test check compatibility installation

demo: .venv/.demo
	@$(BIN)/rtcodec demo $(ARGS)

test: .venv/.development
	@$(BIN)/rtcodec warmup
	$(BIN)/pytest --numprocesses auto --dist loadfile $(ARGS)

check: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

compatibility: .venv/.development
	$(BIN)/python -m tools.compatibility $(ARGS)

installation: .venv/.development
	$(BIN)/python -m tools.installation $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("rtcodec needs Python 3.11 or later; name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.demo: pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv, which takes a minute the first time." >&2
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[sample]" >&2
	@touch $@

.venv/.development: pyproject.toml | $(BIN)/pip
	@echo "Installing into .venv, with the tools for development." >&2
	@$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[development]"
	@touch $@ .venv/.demo

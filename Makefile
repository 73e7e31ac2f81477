ifeq ($(OS),Windows_NT)
PYTHON ?= py
BIN = Scripts
else
PYTHON ?= python3
BIN = bin
endif

.PHONY: demo test lint

demo: .venv-demo/installed
	.venv-demo/$(BIN)/python examples/call_center.py

test: .venv-test/installed
	.venv-test/$(BIN)/pytest -q -n auto

lint: .venv-test/installed
	.venv-test/$(BIN)/ruff check .
	.venv-test/$(BIN)/ruff format --check .
	.venv-test/$(BIN)/mypy

.venv-demo/installed: EXTRAS =
.venv-test/installed: EXTRAS = [test,lint]
.venv-%/installed: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/$(BIN)/python -m pip install --quiet --editable ".$(EXTRAS)"
	touch $@

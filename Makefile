ifeq ($(OS),Windows_NT)
PYTHON ?= py
BIN = Scripts
else
PYTHON ?= python3
BIN = bin
endif

.PHONY: demo test lint lowest

demo: .venv-demo/installed
	.venv-demo/$(BIN)/python examples/call_center.py

test: .venv-test/installed
	.venv-test/$(BIN)/pytest -q -n auto

lint: .venv-test/installed
	.venv-test/$(BIN)/ruff check .
	.venv-test/$(BIN)/ruff format --check .
	.venv-test/$(BIN)/mypy

# The oldest version of each dependency that pyproject.toml allows, with the newest of all that they need in turn.
lowest: .venv-lowest/installed
	.venv-lowest/$(BIN)/python -m pip install --quiet pytest \
		$$(sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\(.*\)",/\1==\2.*/p' pyproject.toml)
	.venv-lowest/$(BIN)/pytest -q --noconftest tests/test_lowest.py

.venv-demo/installed .venv-lowest/installed: EXTRAS =
.venv-test/installed: EXTRAS = [test,lint]
.venv-%/installed: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/$(BIN)/python -m pip install --quiet --editable ".$(EXTRAS)"
	touch $@

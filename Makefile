PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST_TESTS ?= $(addprefix tests/,released tables report model hedging bounds)

.PHONY: demo test test-quick test-long test-lowest lint types benchmark

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: $(VENV)/installed
	$(BIN)/lotsizing solve --out out/demo $(DEMO_FLAGS)

# Where Python may not write bytecode itself, each of the many ranks would compile the package again.
test test-quick test-long: $(VENV)/installed
	$(BIN)/python -m compileall -q mpisppy_lotsizing
	$(BIN)/lotsizing compile
	$(BIN)/python -m pytest --numprocesses 2 --quiet $(SELECTION)

test: SELECTION = -m "not long"
test-quick: SELECTION = -m "not slow and not long"
test-long: SELECTION = -m long

# The oldest dependencies that pyproject.toml allows, in an environment of their own.
test-lowest:
	low=$$(mktemp -d) && trap 'rm -rf "$$low"' EXIT && $(PYTHON) -m venv "$$low" && \
	$(PYTHON) .ci/lowest.py > "$$low/oldest.txt" && \
	"$$low/bin/python" -m pip install --quiet --constraint "$$low/oldest.txt" --editable . pytest && \
	"$$low/bin/python" -m pytest --quiet $(LOWEST_TESTS)

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo

types: $(VENV)/installed
	$(BIN)/mypy

benchmark: $(VENV)/installed
	$(BIN)/python benchmarks/run.py

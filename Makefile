PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint types benchmark

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: $(VENV)/installed
	$(BIN)/lotsizing solve --out out/demo

test: $(VENV)/installed
	$(BIN)/python -m pytest --numprocesses 2 --quiet

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy does not follow setuptools' package-dir, so it reads a copy laid out as the wheel is.
types: $(VENV)/installed
	copy=$$(mktemp -d) && trap 'rm -rf "$$copy"' EXIT && \
	cp -r mpisppy_lotsizing lotsizing.py generic_cylinders.py benchmarks "$$copy" && \
	cp -r extensions cylinders "$$copy/mpisppy_lotsizing" && cd "$$copy" && \
	"$(abspath $(BIN))/mypy" --config-file "$(CURDIR)/pyproject.toml" --cache-dir "$(CURDIR)/.mypy_cache" .

benchmark: $(VENV)/installed
	$(BIN)/python benchmarks/run.py

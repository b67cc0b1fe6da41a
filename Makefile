PYTHON ?= python3
BIN := .venv/bin
# The processes that tests start share compiled bytecode, and need no threads for algebra on top.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest

.PHONY: install demo test quick lint bench

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Tacitly needs Python 3.11 or newer: run make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@

demo: install
	$(BIN)/tacitly demo $(ARGS)

# Many tests wait for leases and servers, so five at a time keep two cores busy. They are handed out one by one.
test: install
	$(PYTEST) -n 5 --maxschedchunk 1 $(ARGS)

# It ends with its longest tests, so that one which should be marked slow is seen.
quick: install
	$(PYTEST) -n 3 -m "not slow" --durations 5 $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[bench]'
	$(BIN)/python benchmarks/run.py $(ARGS)

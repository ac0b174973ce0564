PYTHON ?= python3
BIN := .venv/bin

# Bytecode is written for what gets imported. Compiling every installed module would double the time to install.
INSTALL := $(BIN)/python -m pip install -q --no-compile -e
unexport PYTHONDONTWRITEBYTECODE

# There is a process for each core already, and idle BLAS threads would spin against the others.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow lint docs reference pictures bench stress

demo: .venv/.base
	$(BIN)/effcap solve --signal 16qam --fading rayleigh --snr-db 10 --theta 0.1

test: .venv/.test
	$(PYTEST) -m 'not slow'

test-slow: .venv/.test
	$(PYTEST) -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/zensical build --strict --clean

reference: .venv/.base
	$(BIN)/python docs/write_reference.py

pictures: .venv/.dev
	$(BIN)/python docs/pictures/redraw.py
	$(BIN)/python docs/pictures/photograph_page.py

bench: .venv/.bench
	$(BIN)/python -m compileall -q src
	$(BIN)/python benchmarks/run.py

stress: .venv/.base
	$(BIN)/python benchmarks/stress.py 100000
	PYTHONPATH=tests $(BIN)/python benchmarks/stress_links.py 500
	PYTHONPATH=tests $(BIN)/python benchmarks/stress_controllers.py 100
	PYTHONPATH=tests $(BIN)/python benchmarks/stress_users.py 2000
	PYTHONPATH=tests $(BIN)/python benchmarks/stress_cells.py 100

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.test .venv/.dev .venv/.bench: .venv/.%: pyproject.toml | $(BIN)/python
	$(INSTALL) '.[$*]'
	touch $@

# SOLVER is auto, gurobi or highs. DASK is the address of a Dask scheduler.
PYTHON ?= python3.11
SOLVER ?= auto
BIN := .venv/bin
RUN := --solver $(SOLVER) $(if $(DASK),--dask $(DASK))

# Notebooks run in their own folder, so they need the full path.
ifdef UPHES_DATA
override UPHES_DATA := $(shell cd "$(UPHES_DATA)" 2>/dev/null && pwd || echo "$(UPHES_DATA)")
export UPHES_DATA
endif

.PHONY: help paper test lint verify lab baselines data bench test-wheel

help: ## list these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-11s %s\n", $$1, $$2}' Makefile

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --constraint constraints.txt --editable ".[dev,dask]"
	touch $@

paper: .venv/installed ## retrain, rerun every notebook, and rewrite every figure and table
	$(BIN)/uphes-lite paper --out . $(RUN)

test: lint verify ## lint, verify, then run the tests and strict nbval
	$(BIN)/pytest --exitfirst --nbval --nbval-current-env --nbval-sanitize-with tests/times.cfg tests notebooks

lint: .venv/installed ## run ruff on all code and notebooks, and mypy on the package
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

verify: .venv/installed ## recompute the stored profits, and check that no table is stale
	$(BIN)/python -m uphes_lite.study verify

lab: .venv/installed ## open the notebooks in JupyterLab
	$(BIN)/jupyter lab $(if $(filter 0,$(shell id -u)),--allow-root) notebooks/01_curve_fitting.ipynb

baselines: .venv/installed ## solve every MIQP afresh; resumes if interrupted
	$(BIN)/python -m uphes_lite.study baselines $(RUN)

data: .venv/installed ## download the measured curve table, and check its hash
	$(BIN)/python -m uphes_lite.study data

bench: .venv/installed ## measure speed and memory, as ratios in one run
	$(BIN)/python benchmarks/run.py

test-wheel: .venv/installed ## install a built wheel in a new environment, and run it there
	bash tests/wheel.sh

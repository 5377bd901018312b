# SOLVER is auto, gurobi or highs. DASK is the address of a Dask scheduler.
# SEED makes `make paper` train an independent set of seeds, starting at that number.
# PYTHON makes .venv: by default the first of these that is 3.11 or later. The study used 3.11.
PYTHON ?= python3.11 python3.12 python3.13 python3 python
SOLVER ?= auto
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
RUN := --solver $(SOLVER) $(if $(DASK),--dask $(DASK))

# Notebooks run in their own folder, so they need the full path. A leading ~ is the home folder.
ifdef UPHES_DATA
override UPHES_DATA := $(if $(filter ~ ~/%,$(firstword $(UPHES_DATA))),$(HOME)$(shell printf %s "$(UPHES_DATA)" | cut -c2-),$(UPHES_DATA))
override UPHES_DATA := $(shell cd "$(UPHES_DATA)" 2>/dev/null && pwd || echo "$(UPHES_DATA)")
export UPHES_DATA
endif

.PHONY: help paper figures table test lint verify lab book baselines data backtests tasks bench test-wheel

help: ## list these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-11s %s\n", $$1, $$2}' Makefile

$(BIN)/python:
	@for python in $(PYTHON); do \
	  if $$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then \
	    $$python -m venv .venv && exit; \
	    rm -rf .venv; echo "$$python could not make .venv; on Debian, install python3-venv." >&2; exit 1; \
	  fi; \
	done; \
	echo "Found no Python 3.11 or later (tried: $(PYTHON)). Install one, or give PYTHON=path." >&2; exit 1

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv, which takes a few minutes the first time."
	@$(PIP) --editable ".[dev,dask,book,ipopt,rl,pyepo]"
	@touch $@

paper: .venv/installed ## retrain the paper's networks, and rerun every notebook; ALL=1 retrains the side studies too
	$(BIN)/uphes-lite paper --out . $(RUN) $(if $(SEED),--first-seed $(SEED)) $(if $(filter-out 0 no,$(ALL)),--everything)

figures: .venv/installed ## redraw every figure and table from the stored networks; ONLY=fig5 or ONLY=7 runs one notebook
	$(BIN)/uphes-lite figures --out . $(if $(ONLY),--only "$(ONLY)")

table: .venv/installed ## give Table II for other settings, such as SET="rounds=7 wear=0.2 noise=0.3"
	$(BIN)/uphes-lite table $(SET)

test: lint verify ## lint, verify, then run the tests and strict nbval
	$(BIN)/pytest --exitfirst -n 2 --dist loadfile \
	  --nbval --nbval-current-env --nbval-sanitize-with tests/times.cfg notebooks tests

lint: .venv/installed ## run ruff on all code and notebooks, and mypy and import-linter on the package
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

verify: .venv/installed ## recompute the stored profits, and check every table, figure and notebook
	$(BIN)/python -m uphes_lite.study verify

lab: .venv/installed ## open a working copy of the study, lab/, in JupyterLab
	@find README.md docs examples figures notebooks results -type f | while read -r file; do \
	  [ -e "lab/$$file" ] || { mkdir -p "$$(dirname "lab/$$file")" && cp "$$file" "lab/$$file"; } || exit; \
	done
	@[ -e lab/entries -o -L lab/entries ] || ln -s ../entries lab/entries
	@[ -e lab/notebooks/entries -o -L lab/notebooks/entries ] || ln -s ../../entries lab/notebooks/entries
	@echo "You work in lab/, which git ignores. Delete a file there, or all of it, for a fresh copy."
	@echo "Only entries/ is the checkout's own, so that an entry which you save can be committed."
	cd lab && UPHES_FOLDER="$(CURDIR)/lab" UPHES_DATA="$${UPHES_DATA:-$(CURDIR)/data}" \
	  ../$(BIN)/jupyter lab $(if $(filter 0,$(shell id -u)),--allow-root) \
	  --notebook-dir . --LabApp.default_url=/lab/tree/notebooks/01_curve_fitting.ipynb

book: .venv/installed ## render the notebooks, the manual and the API as a site; fails on a warning
	rm -rf book/_build
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir book --doctree-dir book/_build/doctrees . book/_build/html
	@echo "Open book/_build/html/index.html"

baselines: .venv/installed ## solve every MIQP afresh; resumes if interrupted
	$(BIN)/python -m uphes_lite.study baselines $(RUN)

data: .venv/installed ## fetch the measured curve table, and the prices and forecasts of the tasks
	$(BIN)/python -m uphes_lite.study data --mirror "$(MIRROR)"

backtests: .venv/installed ## rewrite the tables of docs/backtests.md from the fetched prices, or PRICES=file
	$(BIN)/python -m uphes_lite.study backtests --prices "$(PRICES)" $(RUN) \
	  $(if $(FROM),--from $(FROM)) $(if $(COLUMN),--column "$(COLUMN)")

tasks: .venv/installed ## score the files in entries/, and rewrite docs/tasks.md
	$(BIN)/python -m uphes_lite.study tasks

bench: .venv/installed ## measure speed and memory, as ratios in one run; installs PyPSA
	@$(PIP) --editable ".[bench]"
	$(BIN)/python benchmarks/run.py

test-wheel: .venv/installed ## install a built wheel in a new environment, and run it there
	bash tests/wheel.sh

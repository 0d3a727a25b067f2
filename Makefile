# A thin front: irsa/study/pipeline.py decides by content hashes what is out of date.
# Written for GNU Make 3.81, which macOS ships.

.PHONY: all quick test test-browser test-install check notebooks lab teach book bench lint \
	clean help environment
.NOTPARALLEL:

PYTHON ?= python3
export PORT ?= 8866

ifdef CONDA_PREFIX
RUN := "$$CONDA_PREFIX/bin/python"
else
RUN := .venv/bin/python
endif

# A study's variables reach Python unexpanded and past the shell, so quotes and $ stay text.
# Every variable of the command line is passed on, so that a misspelt one can be refused.
KNOWN := SNR_DB CAPTURE_DB FADING RESIDUAL CAPACITY TARGET_PLR MAX_DEGREE SLOTS MAX_ITERATIONS \
	ARRIVALS FRAMES SEED SCENARIO OUT SCHEDULER
TYPED := $(foreach v,$(.VARIABLES),$(if $(filter command,$(origin $v)),$v))
GIVEN := $(filter-out PYTHON PORT,$(TYPED)) \
	$(foreach v,$(KNOWN),$(if $(filter environment,$(origin $v)),$v))
$(foreach v,$(GIVEN),$(eval unexport $v)$(eval export IRSA_MAKE_$v := $$(value $v)))
MAKEOVERRIDES :=

export IRSA_CHECKOUT := $(CURDIR)
export JUPYTER_PREFER_ENV_PATH := 1
PY := PYTHONPATH="$$IRSA_CHECKOUT" $(RUN)
FORCE := $(findstring B,$(filter-out --%,$(firstword $(MAKEFLAGS) -)))

all: environment ## Recompute every table and figure that is out of date
	@$(PY) -m irsa.study.make all $(FORCE)

quick: environment ## A rough pass in about a minute, into build/quick
	@$(PY) -m irsa.study.make quick $(FORCE)

test: environment ## Unit and property tests, doctests, and the notebooks against their outputs
	@OPENBLAS_NUM_THREADS=1 $(PY) -m pytest -n 2 --dist loadscope --no-loadscope-reorder \
		--nbval --nbval-current-env notebooks/[0-9]*.ipynb tests irsa

test-browser: environment book ## Drive the labs and the book in Chromium
	@$(PY) -m pytest -m browser tests

test-install: environment ## Install the wheel afresh on each of Python 3.11 to 3.13, and test it
	@$(PY) -m pytest -m install tests

check: environment ## Recompute everything in build/check, and compare with what is committed
	@$(PY) -m irsa.study.make check

notebooks: all ## Refresh the notebooks' committed outputs
	@$(PY) -m irsa.study.make notebooks

lab: environment ## Open the notebooks in JupyterLab
	@$(PY) -m jupyterlab --ip=127.0.0.1 $$([ $$(id -u) = 0 ] && echo --allow-root) notebooks

teach: environment ## Serve the four labs as one page, at http://127.0.0.1:8866 (or PORT=)
	@$(PY) -m voila --Voila.ip=127.0.0.1 --port="$$PORT" notebooks/teach/labs.ipynb

book: environment ## Build the notebooks, docs and API reference into build/book
	@$(PY) docs/book/build.py

bench: environment ## Measure speed, memory and redraw times against plain baselines
	@$(PY) -m benchmarks

lint: environment ## Ruff on all code, and mypy on the source
	@$(PY) -m ruff check .
	@$(PY) -m ruff format --check .
	@$(PY) -m mypy

clean: ## Remove what make itself put in build/; .venv and your own OUT folders stay
	rm -rf build/stages build/notebooks build/published.json build/lock build/scratch build/check \
		build/refresh build/quick build/book build/book-source build/jupyter_execute build/screenshots \
		.mypy_cache .ruff_cache
	find irsa tests benchmarks -name __pycache__ -prune -exec rm -rf {} +
	@rmdir build 2>/dev/null || true

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "  make %-13s %s\n", $$1, $$2}'
	@echo
	@echo "Another scenario: make SNR_DB=15 OUT=build/mine, or make SCENARIO=scenarios/example.yaml"
	@echo "Variables: $(KNOWN)"

# .venv/installed is a copy of the lock that was installed, made last.
environment:
ifdef CONDA_PREFIX
	@$(RUN) -c 'import importlib.util as u, sys; sys.exit(not all(map(u.find_spec, ["numba", "papermill"])))' || \
		{ echo "The active conda environment lacks packages: run 'conda env update -f environment.yml' and 'conda activate irsa', or 'conda deactivate'." >&2; exit 1; }
else
	@[ -x $(RUN) ] && cmp -s requirements.lock .venv/installed || { \
		$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "irsa needs Python 3.11 or newer: make PYTHON=python3.11")' && \
		echo "Installing the locked packages into .venv" >&2 && \
		$(PYTHON) -m venv --clear .venv && \
		$(RUN) -m pip install --quiet --disable-pip-version-check --no-deps -r requirements.lock && \
		$(RUN) -m pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation -e . && \
		cp requirements.lock .venv/installed; }
endif

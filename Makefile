# A thin front: irsa/study/build.py decides by content hashes what is out of date.
# Written for GNU Make 3.81, which macOS ships.

.PHONY: all paper quick test test-slow test-browser test-install check notebooks lab teach \
	book bench lint clean help environment
.NOTPARALLEL:

export PORT ?= 8866
export IRSA_PYTHON := $(PYTHON)
export IRSA_GOALS := $(MAKECMDGOALS)

# A study's variables reach Python unexpanded and past the shell, so quotes and $ stay text.
# Every variable of the command line is passed on, so that a misspelt one can be named.
# Our own names have a dot, so that no parameter's name replaces one.
irsa.typed := $(foreach v,$(.VARIABLES),$(if $(filter command,$(origin $v)),$v))
irsa.given := $(filter-out PYTHON PORT CHROMIUM,$(irsa.typed))
$(foreach v,$(irsa.given),$(eval unexport $v)$(eval export IRSA_MAKE_$v := $$(value $v)))
MAKEOVERRIDES :=
irsa.variables := $(foreach v,$(irsa.given),"$v=$$IRSA_MAKE_$v")

export IRSA_CHECKOUT := $(CURDIR)
export JUPYTER_PREFER_ENV_PATH := 1
# Any Python will do for the tools. tools/environment.py finds the one for everything else.
irsa.any := "$$(command -v python3 || command -v "$$IRSA_PYTHON" || echo .venv/bin/python)"
irsa.py := PYTHONPATH="$$IRSA_CHECKOUT" $(irsa.any) tools/environment.py
irsa.force := $(if $(findstring B,$(filter-out --%,$(firstword $(MAKEFLAGS) -))),--always-make)
irsa.run := $(irsa.py) -m irsa make $(irsa.force) $(irsa.variables)

all: environment ## Recompute every table and figure that is out of date
	@$(irsa.run) all

paper: environment ## Only Table I, Figures 1 to 4 and the reproduction report
	@$(irsa.run) paper

export IRSA_RESULT = $@
data/%: environment
	@$(irsa.run) "$$IRSA_RESULT"
figures/%: environment
	@$(irsa.run) "$$IRSA_RESULT"

quick: environment ## A rough pass with far fewer frames, into build/quick
	@$(irsa.run) quick

test: environment ## Unit and property tests, doctests, and the notebooks against their outputs
	@OPENBLAS_NUM_THREADS=1 $(irsa.py) -m pytest -n 2 --dist loadscope --no-loadscope-reorder \
		--nbval --nbval-current-env notebooks/[0-9]*.ipynb tests irsa

test-slow: environment ## The long tests: bounds checks, rare losses, and the examples
	@OPENBLAS_NUM_THREADS=1 $(irsa.py) -m pytest -n 2 -m slow tests

test-browser: environment book ## Drive the labs and the book in Chromium
	@$(irsa.py) -m pytest -m browser tests

test-install: environment ## Install afresh with pip and with conda, and test that
	@OPENBLAS_NUM_THREADS=1 $(irsa.py) -m pytest -n 2 --dist loadgroup -m install tests

check: environment ## Recompute everything in build/check, and compare with what is committed
	@$(irsa.run) check

notebooks: all ## Refresh the notebooks' committed outputs, and the manual's table of parameters
	@$(irsa.run) notebooks
	@$(irsa.py) -m tools.manual

# It serves the whole checkout, so that the notebooks' links to docs/ work.
lab: environment ## Open the notebooks in JupyterLab
	@$(irsa.py) -m jupyterlab --config=tools/lab/settings.json $$([ $$(id -u) = 0 ] && echo --allow-root)

teach: environment ## Serve the labs as one page, at http://127.0.0.1:8866 (or PORT=)
	@$(irsa.py) -m irsa teach --port="$$PORT"

book: environment ## Build the notebooks, docs and API reference into build/book
	@$(irsa.py) docs/book/build.py

bench: environment ## Measure speed, memory, accuracy and redraw times
	@$(irsa.py) -m benchmarks

lint: environment ## Ruff on all code, and mypy on the source
	@$(irsa.py) -m ruff check .
	@$(irsa.py) -m ruff format --check .
	@$(irsa.py) -m mypy

clean: ## Remove what make itself put in build/; .venv and your own files stay
	@$(irsa.any) tools/clean.py

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "  make %-13s %s\n", $$1, $$2}'
	@echo
	@echo "One file: make figures/fig4_plr.pdf, or make data/table1.csv"
	@echo "Another scenario: make SNR_DB=15 OUT=build/mine, or make SCENARIO=scenarios/example.yaml"
	@echo Variables: $$(sed -n 's/^| `\([a-z_]*\)` | `.*/\1/p' docs/scenarios.md | tr a-z A-Z) \
		SCENARIO OUT SCHEDULER

environment:
	@$(irsa.py)

# An index of commands. Each sets up .venv as far as it needs to; the logic is in Python.

PYTHON ?= python3
BIN := .venv/bin

export YODANN_CACHE ?= $(CURDIR)/build/cache
# Tells the testbench to word its replay commands for make.
export YODANN_MAKE := 1

# $(call options,TEST:test SEED:seed) gives `--test="$TEST" --seed="$SEED"` for those that are set.
# The shell takes the values from its environment, so they stay text.
option = $(if $(value $(word 1,$1)),--$(word 2,$1)="$$$(word 1,$1)")
options = $(strip $(foreach pair,$1,$(call option,$(subst :, ,$(pair)))))

SKIPS = $(if $(filter-out 0,$(NO_SKIPS)),--no-skips)
REGRESSION = $(SKIPS) $(call options,SIM:sim TEST:test SEED:seed SEEDS:seeds CHANNELS:channels \
    MULTI_KERNEL:multi-kernel LATCH_MEM:latch-mem WAVES:waves VECTORS:vectors EXTRA:extra RTL:rtl \
    SHARD:shard JOBS:jobs SCHEDULER:scheduler TIMEOUT:timeout OUT:out)
SYSTEMVERILOG = $(wildcard rtl/*.sv rtl/*/*.sv tb/*/*.sv tb/*/*/*.sv)

.DEFAULT_GOAL := help
.PHONY: help sim list test test-install lint format coverage merge formal mutate soak paper synth bench vectors clean

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 14

sim: .venv/base ## Run the regression: SIM= TEST= SEED= CHANNELS= WAVES=1 VECTORS= EXTRA= SHARD=i/n
	@$(BIN)/yodann-tb sim $(REGRESSION)

list: .venv/base ## List the regression's tests
	@$(BIN)/yodann-tb list $(call options,EXTRA:extra)

test: lint ## Run lint, type checks and the project's own tests
	$(BIN)/pytest -n auto --maxprocesses 4 $(SKIPS)

test-install: .venv/dev ## Test a wheel and a git install, each in a new environment
	$(BIN)/pytest -n 2 -m install tests/test_install.py $(SKIPS)

lint: .venv/dev ## Run only lint and type checks
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	@$(BIN)/verible-verilog-lint $(SYSTEMVERILOG)
	@$(BIN)/verible-verilog-format --inplace --verify $(SYSTEMVERILOG)
	$(BIN)/pytest -q tests/test_lint.py $(SKIPS)

format: .venv/dev ## Format the Python and the SystemVerilog
	$(BIN)/ruff format
	@$(BIN)/verible-verilog-format --inplace $(SYSTEMVERILOG)

coverage: .venv/base ## Run the regression with coverage, and write build/coverage/; options as for sim
	@$(BIN)/yodann-tb coverage $(REGRESSION)

merge: .venv/base ## Merge the results in build/shards/ into one report
	@$(BIN)/yodann-tb merge $(SKIPS) $(call options,OUT:out)

formal: .venv/formal ## Run the proofs: PROOF=
	@$(BIN)/yodann-tb formal $(call options,PROOF:proof RTL:rtl OUT:out)

mutate: .venv/base ## Measure the mutation score: COUNT= SEED=
	@$(BIN)/yodann-tb mutate $(if $(filter-out 0,$(KEEP_KILLS)),--keep-kills) \
	    $(call options,COUNT:count SEED:seed TEST:test CHANNELS:channels JOBS:jobs RTL:rtl OUT:out)

soak: .venv/base ## Run random jobs through the native runner: COUNT= DURATION= SEED=
	@$(BIN)/yodann-tb soak $(call options,COUNT:count DURATION:seconds SEED:seed CHANNELS:channels RTL:rtl OUT:out)

paper: .venv/base ## Run the paper's networks on the RTL: NETWORKS=
	@$(BIN)/python -m benchmarks.paper $(call options,NETWORKS:networks SEED:seed OUT:out)

synth: .venv/synth ## Measure area and timing: LIBERTY=path CONFIGS=
	@$(BIN)/python -m syn $(call options,LIBERTY:liberty CONFIGS:configs OUT:out)

bench: .venv/dev ## Measure simulation speed beside the baselines: REPEATS=
	@$(BIN)/python -m benchmarks.speed $(call options,REPEATS:repeats OUT:out)

vectors: .venv/base ## Write vectors/ again
	$(BIN)/python -m yodann_tb.sequences.shipped_vectors vectors

clean: ## Remove build/, with the cached builds
	rm -rf build

ifneq ($(value SCHEDULER),)
sim coverage: .venv/dask
endif

.venv/bin/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
	    echo "Python 3.11 or later is missing. Install it, or name it: make PYTHON=python3.11" >&2; exit 1; }
	@$(PYTHON) -m venv .venv || { \
	    echo "Python cannot make an environment. On Debian or Ubuntu: sudo apt-get install python3-venv" >&2; exit 1; }

# A stamp for the package alone (base), and one for each extra of pyproject.toml.
.venv/base .venv/dev .venv/formal .venv/synth .venv/dask: .venv/%: pyproject.toml requirements.txt | .venv/bin/pip
	@echo "Setting up .venv; the first time takes a few minutes."
	@$(BIN)/pip install --quiet -c requirements.txt -e '.$(if $(filter-out base,$*),[$*])'
	@touch .venv/base $@ $(if $(filter dev,$*),.venv/formal .venv/synth .venv/dask)

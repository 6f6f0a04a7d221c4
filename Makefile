PYTHON ?= python3
CONDA ?= micromamba
BIN := .venv/bin
READY := .venv/ready
DEV := .venv/ready-dev
STUDIES ?= $$($(BIN)/python -c 'import yaml; print(*yaml.safe_load(open("config/config.yaml"))["studies"])')

.PHONY: run test lint bench validate kills modflow

run: $(READY)
	@$(BIN)/pmlmc run $(STUDIES)

test: $(DEV)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow/rules

bench: $(DEV)
	$(BIN)/pip install --quiet --constraint requirements.txt --editable '.[bench]'
	$(BIN)/python -m tests.benchmarks $(PARTS)

validate: $(DEV)
	$(BIN)/python -m tests.benchmarks $(or $(PARTS),truth)

kills: $(DEV)
	$(BIN)/python -m tests.benchmarks kills stops

# pmlmc and its tests look for mf6 here, if it is not on the PATH.
modflow: $(READY)
	$(CONDA) create --yes --quiet --prefix "$(CURDIR)/.venv/modflow6" --override-channels --channel conda-forge modflow6

$(READY): pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements.txt --editable .
	$(BIN)/python -m pmlmc.jobs.kernels
	touch $@

# Apart, since some of these tools need a compiler on ARM Linux and macOS.
$(DEV): $(READY)
	$(BIN)/pip install --quiet --constraint requirements.txt --editable '.[dev]'
	touch $@

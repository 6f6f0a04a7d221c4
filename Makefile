PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
STUDIES ?= $$($(BIN)/python -c 'import yaml; print(*yaml.safe_load(open("config/config.yaml"))["studies"])')

.PHONY: run test lint bench validate kills

run: $(READY)
	@$(BIN)/pmlmc run $(STUDIES)

test: $(READY)
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow/rules

bench: $(READY)
	$(BIN)/python -m tests.benchmarks $(PARTS)

validate: $(READY)
	$(BIN)/python -m tests.benchmarks validation

kills: $(READY)
	$(BIN)/python -m tests.benchmarks kills

$(READY): pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint requirements.txt --editable '.[dev]'
	$(BIN)/python -m pmlmc.jobs.kernels
	touch $@

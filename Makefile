PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
CHECKER := beartype.beartype(conf=beartype.BeartypeConf(is_pep484_tower=True))

.PHONY: install demo test lint figures paper-recipe gallery benchmark

install: $(READY)

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

demo: $(READY)
	$(BIN)/chebgreen demo

# The jaxtyping flag checks every annotated shape at run time.
test: $(READY)
	$(BIN)/python -m pytest -n 2 --dist loadfile --jaxtyping-packages='chebgreen_jax,$(CHECKER)' $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

figures: $(READY)
	$(BIN)/python -m experiments.figures

paper-recipe: $(READY)
	$(BIN)/python -m experiments.paper_recipe

gallery: $(READY)
	@test -n "$(DATA)" || { echo "usage: make gallery DATA=folder-of-mat-files" >&2; exit 2; }
	$(BIN)/python -m experiments.gallery "$(DATA)"

benchmark: $(READY)
	$(BIN)/python -m experiments.benchmark

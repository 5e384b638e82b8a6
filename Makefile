PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
CHECKER := beartype.beartype(conf=beartype.BeartypeConf(is_pep484_tower=True))
# Two workers on two cores lose more to BLAS's waiting threads than they gain.
# The jaxtyping flag checks every annotated shape at run time.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadgroup \
	--jaxtyping-packages='chebgreen_jax,$(CHECKER)'
MEASURED := heated_plate measured_beam cochlea mirror

.PHONY: install demo test test-full lint docs tutorials figures paper-recipe gallery measured benchmark

install: $(READY)

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev,docs]"
	touch $@

demo: $(READY)
	$(BIN)/chebgreen demo

test: $(READY)
	$(PYTEST) --ignore tests/full_size -m 'not full' $(ARGS)

test-full: $(READY)
	$(PYTEST) -m 'full or hypothesis' --hypothesis-profile thorough $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(READY)
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "Open build/manual/index.html"

tutorials: $(READY)
	$(BIN)/python -m experiments.manual

figures: $(READY)
	$(BIN)/python -m experiments paper studies

gallery: $(READY)
	@test -n "$(DATA)" || { echo "usage: make gallery DATA=folder-of-mat-files" >&2; exit 2; }
	$(BIN)/python -m experiments public_data.gallery --data "$(DATA)"

measured: $(READY)
	@test -n "$(DATA)" || { echo "usage: make measured DATA=folder-of-measurements" >&2; exit 2; }
	$(BIN)/python -m experiments $(MEASURED:%=public_data.%) --data "$(DATA)"

paper-recipe: $(READY)
	$(BIN)/python -m experiments paper.recipe

benchmark: $(READY)
	$(BIN)/python -m experiments benchmarks --again $(if $(AGAINST),--against $(AGAINST))

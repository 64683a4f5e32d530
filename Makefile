PYTHON ?= python3
VENV ?= .venv
SEEDS ?= 2000:2500
TRIANGLE_SEEDS ?= 2200:2300
BIN := $(VENV)/bin

.PHONY: reproduce reproduce-50 modes gallery reference install test test-all test-long quick heuristics lint bench honesty

reproduce: install  ## every figure, Table 1 and the report, computed afresh into results/
	$(BIN)/fracfem reproduce --fresh --jobs auto

reproduce-50: install  ## the paper's figures and table in 50 digits, compared with double
	$(BIN)/fracfem reproduce --fresh --precision 50 --jobs auto --out results/precision50

modes: install  ## the table of eigenvalues on boxes, in a few minutes
	$(BIN)/fracfem reproduce --config configs/box_modes.yaml --fresh

gallery: install  ## the pictures of docs/gallery.md
	for config in configs/examples/*.yaml; do name=$$(basename $$config .yaml); \
	  $(BIN)/fracfem reproduce --config $$config --out build/gallery/$$name --quiet && \
	  cp build/gallery/$$name/*.png docs/gallery/$$name.png || exit 1; done

reference: install  ## docs/reference.md, from the docstrings
	$(BIN)/python docs/build_reference.py

install: $(VENV)/.installed

test: $(VENV)/.dev-installed  ## all but the long tests, in under four minutes
	$(BIN)/python -m pytest -q -n 2 -m "not long"

test-long: $(VENV)/.dev-installed  ## those that `make test` leaves out
	$(BIN)/python -m pytest -q -n 2 -m long

test-all: test test-long

quick: $(VENV)/.dev-installed  ## the tests that take under a minute together
	$(BIN)/python -m pytest -q -n 2 -m "not slow and not long"

heuristics: $(VENV)/.dev-installed  ## each heuristic is switched off, and its test has to fail
	$(BIN)/python -m pytest -q -n 2 -m guards --switched-off

lint: $(VENV)/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: install  ## about twenty minutes; writes benchmarks/out/
	$(BIN)/python -m benchmarks

honesty: install  ## error estimates against true errors on seeded problems; writes benchmarks/out/
	$(BIN)/python -m benchmarks.honesty --seeds $(SEEDS) --jobs 2
	$(BIN)/python -m benchmarks.honesty --triangles --seeds $(TRIANGLE_SEEDS) --jobs 2

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev-installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed

PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

# The tests of single pieces. Most of them take milliseconds.
QUICK = base problem solver/individuals test_layers.py \
	analysis/test_definitions.py analysis/test_formulas.py \
	compiler/test_assembly.py compiler/test_operators.py compiler/test_thread_pool.py \
	forecasts/test_scores.py gis/test_features.py model/test_expression.py model/test_kinetics.py \
	parallel/test_evaluator.py plots/test_figure_data.py results/test_result.py \
	scenario/test_names.py solver/test_convergence.py space/test_space.py \
	terms/test_diffusion.py theory/test_theory.py

.PHONY: demo quick test lint bench figures

demo: $(VENV)/.product
	mkdir -p demo
	$(BIN)/sirwave run sir-wave -o demo/sir-wave.h5 --force --plot demo/sir-wave.png
	$(BIN)/sirwave animate demo/sir-wave.h5 -o demo/sir-wave.gif --frames 101

quick: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 $(addprefix tests/,$(QUICK))

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The peers pin versions of their own, so they get their own environment.
bench: $(VENV)-bench/.bench
	$(VENV)-bench/bin/python benchmarks/run.py

figures: $(VENV)/.dev
	mkdir -p demo
	$(BIN)/sirwave run ring -o demo/ring.h5 --force
	$(BIN)/sirwave animate demo/ring.h5 -o docs/ring.gif --size 8.4x3.7 --dpi 90 --fps 10
	$(BIN)/sirwave sweep sir-wave --vary R0=0.5:10:20 --plot docs/sweep.png
	$(BIN)/sirwave fit island-fit island-fit.csv --free D_low,D_high,lag --match arrival=first_case --plot docs/fit.png
	$(BIN)/python docs/draw.py

%/bin/python:
	$(PYTHON) -m venv $*

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(VENV)-bench/.bench: pyproject.toml | $(VENV)-bench/bin/python
	$(VENV)-bench/bin/python -m pip install --quiet --editable ".[bench]"
	touch $@

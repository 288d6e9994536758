PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# More Hydra overrides, as in: make paper ARGS=fold=balanced
ARGS ?=

.PHONY: install demo test lint paper ui bench

install: $(VENV)/.installed

# pip and the constraints file keep torch at the tested release.
$(VENV)/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c constraints.txt -e '.[libemg,live,onnx,optuna,submitit,ray,dev]'
	touch $@

demo: install
	$(BIN)/python -m emgtl.train experiment=demo output_dir=multirun/demo
	$(BIN)/python -m emgtl.analyze output_dir=multirun/demo

test: install
	$(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

paper: install
	$(BIN)/python -m emgtl.train experiment=paper output_dir=multirun/paper $(ARGS)
	$(BIN)/python -m emgtl.analyze output_dir=multirun/paper

# The main study if there is one, else the latest of those that the targets above made.
STUDY = $(dir $(firstword $(wildcard multirun/mlflow.db) $(shell ls -t multirun/*/mlflow.db 2>/dev/null) multirun/))

ui: install
	$(BIN)/python -m emgtl.ui output_dir=$(STUDY) $(ARGS)

bench: install
	$(BIN)/python -m benchmarks $(ARGS)

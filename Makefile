PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# More Hydra overrides, as in: make paper ARGS=fold=balanced
ARGS ?=
# Where `make test-windows` keeps Wine's files and Python for Windows, which take 3 GB.
WINE_DIR ?= $(HOME)/.cache/emgtl-wine

.PHONY: install install-core demo test test-windows lint docs lowest paper ui bench

install install-core demo:
	$(PYTHON) bootstrap.py --venv $(VENV) $@

test:
	$(PYTHON) bootstrap.py --venv $(VENV) test $(ARGS)

test-windows:
	.ci/wine "$(WINE_DIR)" -m pytest $(or $(ARGS),-m windows)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# From scratch each time, since Sphinx does not know that the reference rests on the configs. A warning is an error.
docs: install
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning docs build/site
	@echo "The manual is in build/site/index.html"

# The oldest releases that pyproject.toml allows, in an environment of their own. They need Python 3.11.
LOWEST_EXTRAS = formats,live,onnx,optuna,submitit
LOWEST_TESTS = tests/export/test_onnx_versions.py tests/end_to_end/test_store.py tests/datasets/test_download.py tests/compat/test_formats.py \
	tests/readers/test_readers.py tests/end_to_end/test_search.py tests/end_to_end/test_analysis_store.py \
	tests/test_estimator.py::test_scikit_learns_tools_keep_the_pre_training \
	tests/end_to_end/test_plugins.py::test_a_scikit_learn_classifier_is_one_yaml_file \
	tests/end_to_end/test_plugins.py::test_6_a_saved_classifier_that_holds_a_function_is_refused_unopened \
	tests/end_to_end/test_train.py::test_a_run_holds_its_settings_scores_curves_and_predictions

lowest: VENV = .venv-lowest
lowest:
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(PYTHON) .ci/lower_bounds.py > $(VENV)/lower_bounds.txt
	$(BIN)/python -m pip install --quiet -c $(VENV)/lower_bounds.txt -e '.[$(LOWEST_EXTRAS)]' pytest hypothesis pyedflib
	$(BIN)/python -m pytest $(LOWEST_TESTS) $(ARGS)

paper: install-core
	$(BIN)/python -m emgtl.train experiment=paper output_dir=multirun/paper $(ARGS)
	$(BIN)/python -m emgtl.analyze output_dir=multirun/paper

# The main study if there is one, else the latest of those that the targets above made.
STUDY = $(dir $(firstword $(wildcard multirun/mlflow.db) $(shell ls -t multirun/*/mlflow.db 2>/dev/null) multirun/))

ui: install-core
	$(BIN)/python -m emgtl.ui output_dir=$(STUDY) $(ARGS)

bench: install
	$(BIN)/python -m benchmarks $(ARGS)

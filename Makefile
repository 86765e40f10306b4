# Each target first makes .venv and installs what it needs there.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: swirl test test-oldest lint benchmarks

swirl: .venv/with-core
	$(BIN)/python -m codegen --k 3
	$(BIN)/python examples/swirl.py

# The tests start many processes, which need cached bytecode and no threads of BLAS's own.
test: .venv/with-test
	OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/python -m pytest --numprocesses auto --maxprocesses 8 --dist worksteal

# The oldest versions that pyproject.toml allows, on the tests that lean most on the libraries.
OLDEST_TESTS := curved_grids grib grid_fields gridded output plots
test-oldest: .venv-oldest/ready
	OPENBLAS_NUM_THREADS=1 .venv-oldest/bin/python -m runtime doctor
	OPENBLAS_NUM_THREADS=1 .venv-oldest/bin/python -m pytest --quiet --disable-warnings -p no:cacheprovider $(OLDEST_TESTS:%=tests/test_%.py)

lint: .venv/with-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m codegen --check

benchmarks: .venv/with-peers
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".$(if $(filter core,$*),,[$*])"
	touch $@

.venv-oldest/ready: pyproject.toml .ci/oldest.py
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) .ci/oldest.py > .venv-oldest/pins.txt
	.venv-oldest/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --only-binary :all: --requirement .venv-oldest/pins.txt
	touch $@

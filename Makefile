PYTHON ?= python3
BIN := .venv/bin
SIZE ?= 1e7
ENGINES ?= postgis virtuoso oxigraph quintstore separate

QUICK := $(addprefix tests/engine/test_,values.py language.py warnings.py space_and_time.py planning.py) \
	tests/loading/test_table.py tests/loading/test_rdf.py

.PHONY: demo kernels test quick checked lowest lint protos reference packaging node cluster bench

demo: .venv/installed
	$(BIN)/quintstore demo

# On two cores, where the tests would compile them on one.
kernels: .venv/installed-dev
	$(BIN)/python -m quintstore_core.kernels.warming quintstore_index & \
	$(BIN)/python -m quintstore_core.kernels.warming quintstore_query quintstore_loader quintstore_core && wait $$!

# The tests of a file share its servers, so each file goes whole to one process.
test: kernels
	$(BIN)/pytest --numprocesses 2 --dist loadfile

quick: .venv/installed-dev
	$(BIN)/pytest $(QUICK) -k 'not remote'

# numba does not check indexes unless it is told to, and then compiles its kernels anew.
checked:
	NUMBA_BOUNDSCHECK=1 $(MAKE) test

lowest: .venv/installed-dev
	PYTHON=$(BIN)/python scripts/check_lower_bounds.sh

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint protos
	$(BIN)/buf breaking protos --against protos/released.binpb
	$(BIN)/python scripts/generate_protos.py --check
	$(BIN)/python scripts/generate_reference.py --check

protos: .venv/installed-dev
	$(BIN)/python scripts/generate_protos.py

reference: .venv/installed-dev
	$(BIN)/python scripts/generate_reference.py

packaging: kernels
	PYTHON=$(BIN)/python scripts/check_packaging.sh

node:
	npm install --silent --prefix examples/node
	npm install --silent --prefix tests/deploy/istio

cluster: .venv/installed-dev
	$(BIN)/python -m deploy.local $(if $(DRILL),--drill)

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks.race --size $(SIZE) --engines $(ENGINES)
	$(BIN)/python -m benchmarks.service --size $(SIZE)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@ .venv/installed

PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
FLOOR_TESTS = tests/commands/test_as_a_program.py tests/commands/test_solve_and_advise.py \
	tests/commands/test_one_file.py tests/commands/test_tables.py tests/mdp/files tests/mdp/model \
	tests/mdp/tables/test_problems.py tests/evaluation/cells/test_cluster.py \
	tests/evaluation/limit_checks tests/evaluation/report/test_page.py \
	tests/problems/test_fitting.py::test_the_posterior_is_that_of_a_grid_and_its_file_is_whole

.PHONY: solve test test-long test-floors lint benchmark

solve: $(VENV)/.installed
	$(BIN)/solve-policy saiga --out saiga.nc

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile

test-long: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile -m long

# A short set that calls on every dependency, each at the lowest version that setup.cfg allows.
test-floors: $(VENV)/.installed-floors
	$(BIN)/pytest -n 2 --dist loadfile $(FLOOR_TESTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.installed-peers
	$(BIN)/python -m benchmarks

$(VENV)/.installed: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

$(VENV)/.installed-floors: setup.cfg
	$(PYTHON) -m venv $(VENV)
	sed -nE 's/^ +([a-z0-9-]+)(\[.*\])?>=([0-9.]+).*/\1==\3/p' setup.cfg > $(VENV)/floors.txt
	$(BIN)/pip install --quiet --constraint $(VENV)/floors.txt --editable ".[cluster,test]"
	touch $@

# MDPax asks for the CUDA build of JAX, so it goes in without its dependencies.
$(VENV)/.installed-peers: $(VENV)/.installed benchmarks/requirements.txt
	$(BIN)/pip install --quiet --requirement benchmarks/requirements.txt
	$(BIN)/pip install --quiet --no-deps mdpax==0.2.2
	touch $@

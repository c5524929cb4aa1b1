PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: solve test lint benchmark

solve: $(VENV)/.installed
	$(BIN)/solve-policy saiga --out saiga.nc

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile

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

# MDPax asks for the CUDA build of JAX, so it goes in without its dependencies.
$(VENV)/.installed-peers: $(VENV)/.installed benchmarks/requirements.txt
	$(BIN)/pip install --quiet --requirement benchmarks/requirements.txt
	$(BIN)/pip install --quiet --no-deps mdpax==0.2.2
	touch $@

PYTHON ?= python3
VENV ?= .venv
BYTECODE ?= --compile-bytecode
BIN := $(VENV)/bin
# Where jemalloc is installed, it and its huge pages take a tenth off the tests' time.
JEMALLOC ?= $(wildcard /usr/lib/$(shell uname -m)-linux-gnu/libjemalloc.so.2)
HUGE_PAGES := thp:always,metadata_thp:always,dirty_decay_ms:-1,narenas:1
ALLOCATOR := $(if $(JEMALLOC),LD_PRELOAD=$(JEMALLOC) MALLOC_CONF=$(HUGE_PAGES) PYTHONMALLOC=malloc ARROW_DEFAULT_MEMORY_POOL=system)

.PHONY: install start demo test quick lint lock

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml requirements.txt
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet --constraint requirements.txt uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python $(BYTECODE) --requirement requirements.txt --editable .
	touch $@

start: install
	$(BIN)/enrollwatch start $(ARGS)

demo: install
	$(BIN)/enrollwatch demo

test: install
	$(ALLOCATOR) OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist loadscope --no-loadscope-reorder --durations 20 $(TESTS)

quick:
	$(MAKE) test TESTS="-n 2 -m 'not slow' --durations 5 $(TESTS)"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lock:
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header --no-annotate pyproject.toml --output-file requirements.txt

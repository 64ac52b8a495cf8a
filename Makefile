PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

MINUTES ?= 30
SEED ?= 0

.PHONY: setup links demo test soak lint

setup: $(READY) links

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	@echo "Installing into $(VENV), which takes a minute or two"
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

# Neither mypy nor an editor's pyright can follow setuptools' folder mapping, so both read links.
links:
	rm -rf .links && mkdir -p .links/nomajd
	cd .links/nomajd && ln -s ../../api/[a-z]* ../../api/__*__.py ../../cocotb_tests ../../constraints ../../hw ../../model ../../sim .

demo: setup
	$(BIN)/python examples/demo.py

test: setup
	$(BIN)/pytest -n auto --dist worksteal $(if $(SLOW),,-m "not slow")

soak: setup
	$(BIN)/nomajd soak --minutes $(MINUTES) --seed $(SEED)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

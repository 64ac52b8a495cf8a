PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

MINUTES ?= 30
SEED ?= 0

.PHONY: demo test soak lint

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

demo: $(READY)
	$(BIN)/python examples/demo.py

test: $(READY)
	$(BIN)/pytest -n auto --dist worksteal

soak: $(READY)
	$(BIN)/nomajd soak --minutes $(MINUTES) --seed $(SEED)

# mypy cannot follow setuptools' folder mapping, so it reads a tree of links.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf .mypy && mkdir -p .mypy/nomajd
	cd .mypy/nomajd && ln -s ../../api/[a-z]* ../../api/__*__.py ../../cocotb_tests ../../constraints ../../hw ../../model ../../sim .
	$(BIN)/mypy

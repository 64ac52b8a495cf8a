PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
LOWEST := build/lowest
JOBS ?= auto

MINUTES ?= 30
SEED ?= 0

.PHONY: setup links demo test test-lowest soak lint

setup: $(READY) links

$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	@echo "Installing into $(VENV), which takes a minute or two"
	$(BIN)/pip install --quiet --no-compile --editable ".[dev]"
	touch $@

# Neither mypy nor an editor's pyright can follow setuptools' folder mapping, so both read links.
links:
	rm -rf .links && mkdir -p .links/nomajd
	cd .links/nomajd && ln -s ../../api/[a-z]* ../../api/__*__.py ../../cocotb_tests ../../constraints ../../hw ../../model ../../sim .

demo: setup
	$(BIN)/python examples/demo.py
	$(BIN)/python examples/radio.py

test: setup
	$(BIN)/pytest -n $(JOBS) --dist worksteal $(if $(LONG),--long,$(if $(SLOW),,-m "not slow"))

# It has caches of its own, as numba and YoWASP keep only the builds of one version.
test-lowest: setup
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)/venv
	$(BIN)/uv pip install --quiet --python $(LOWEST)/venv --resolution lowest-direct --editable ".[dev]"
	NOMAJD_CACHE="$(CURDIR)/$(LOWEST)/cache" YOWASP_CACHE_DIR="$(CURDIR)/$(LOWEST)/yowasp" \
		$(LOWEST)/venv/bin/pytest -n $(JOBS) --dist worksteal --long $$(sed 's/#.*//' tests/lowest.txt)

soak: setup
	$(BIN)/nomajd soak --minutes $(MINUTES) --seed $(SEED)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

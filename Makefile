PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint install

demo: install
	@exec $(BIN)/crazymader demo $(ARGS)

# The real-time tests run apart from the rest, which would starve them.
test: $(VENV)/test-tools
	$(BIN)/python -c "from crazymader.flight.runtime.kernels import warm_up; warm_up(print)"
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m "not realtime"
	$(BIN)/pytest -q -n 2 --dist worksteal -m realtime

lint: $(VENV)/lint-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml constraints.txt
	@echo "setting up $(VENV); this takes a minute or two, once"
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	@$(BIN)/python -m compileall -q crazymader planner hardware flight
	@touch $@

$(VENV)/test-tools: $(VENV)/installed
	$(INSTALL) --editable ".[test]"
	@touch $@

$(VENV)/lint-tools: $(VENV)/installed
	$(INSTALL) --editable ".[test,lint]"
	@touch $@ $(VENV)/test-tools

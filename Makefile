PYTHON ?= python3
BIN := .venv/bin
HOT := $(shell grep -rl --include='*.py' 'Compiled by mypyc' protocol server client)

.PHONY: run demo test lint bench install clean

run: install
	@$(BIN)/tradepit serve $(ARGS)

demo: install
	@$(BIN)/python examples/demo.py $(ARGS)

test: .venv/.dev install
	$(BIN)/pytest -q -n 2 $(ARGS)
	$(BIN)/pytest -q -n 2 --pure tests/protocol tests/engine

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.dev .venv/.bench install
	$(BIN)/python -m benchmarks $(ARGS)

install: .venv/.installed

clean:
	rm -rf .venv build
	find protocol server client -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -m venv .venv

# A compiled module hides its source, so an edit to one of them must rebuild.
.venv/.installed: pyproject.toml setup.py $(HOT) | $(BIN)/python
	@echo "Compiling the engine. This takes a minute or two."
	@find protocol server client -name '*.so' -delete
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

# Extras are read from pyproject.toml, because `pip install .[dev]` would compile again.
.venv/.dev .venv/.bench: .venv/.%: pyproject.toml | .venv/.installed
	$(BIN)/python -c "import tomllib; \
	  extras = tomllib.load(open('pyproject.toml', 'rb'))['project']['optional-dependencies']; \
	  print(*extras['$*'], sep='\n')" > $@.txt
	$(BIN)/pip install --quiet --disable-pip-version-check --requirement $@.txt
	@touch $@

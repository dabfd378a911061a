PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint docs clean

# Simulate the default polarimeter, fit its visibility with both errors, and write the report.
demo: .venv/.installed
	$(BIN)/gammapair simulate gagg -n 3e6 --seed 1 -o demo/run --force
	$(BIN)/gammapair analyze demo/run --against gagg --optimal --template-factor 2 \
		--vary threshold_kev=45,55 -o demo/report.html --force

test: .venv/.installed-dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Build the manual as a site that needs no network. Any warning is an error.
docs: .venv/.installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/manual
	@echo Wrote build/manual/index.html

clean:
	rm -rf .venv demo build

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("gammapair needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.installed-docs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[docs]'
	touch $@ .venv/.installed

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/.installed

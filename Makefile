PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick lint style docs wheel generated

demo: .venv/installed
	$(BIN)/intersample demo

test: lint
	$(BIN)/pytest -n 2 --dist worksteal

# For use between commits. It leaves out pyright, and the tests that are marked slow.
quick: style
	$(BIN)/pytest -q -n 2 --dist worksteal -m "not slow"

lint: style
	$(BIN)/pyright

style: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# The manual as a site, in build/site/index.html. A warning fails it.
docs: .venv/installed-dev
	rm -rf build/site
	$(BIN)/python docs/site/build.py build/site

# The wheel is built from the sdist, so this shows that neither lacks a file.
wheel: .venv/installed-dev
	rm -rf dist
	$(BIN)/python -m build --outdir dist .
	trial=$$(mktemp -d) && trap 'rm -rf "$$trial"' EXIT && $(PYTHON) -m venv "$$trial/env" && \
		"$$trial/env/bin/python" -m pip install --quiet dist/*.whl && \
		cd "$$trial" && export PATH="$$trial/env/bin:$$PATH" && intersample demo && \
		intersample report intersample-demo/sweep.zarr -o report.html && \
		intersample design vehicle -o observer.json && intersample export observer.json -o observer.h

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed

# Run after a change to derive/. A test fails while either file is stale.
generated: .venv/installed
	$(BIN)/intersample derive --format markdown --output docs/derivation.md
	$(BIN)/python -c "from intersample.derive.codegen import observer_module as m; print(m(), end='')" \
		> numeric/estimation/generated.py

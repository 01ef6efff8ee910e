PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
JS := .ci/javascript
TREEBANK ?= $(or $(NLTK_DATA),$(HOME)/nltk_data)/corpora/treebank

# Only what is imported gets compiled, and only once. pip would take a minute to compile it all.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo kernels test gpu lint lint-page wheel pictures install

demo: $(INSTALLED)
	$(BIN)/ipp-torch demo

# Compiled once, here, and not by every process of the tests.
kernels: $(INSTALLED)
	$(BIN)/python .ci/compile_kernels.py

# One process more than there are cores, since many tests wait for a browser, a server or the disk.
test: kernels
	$(BIN)/python -m pytest --numprocesses $$(($$(getconf _NPROCESSORS_ONLN) + 1)) --maxprocesses 5 --dist worksteal

# Without a card, this proves the CPU's kernels against the plain chart, and says so.
gpu: $(INSTALLED)
	$(BIN)/python experiments/gpu.py $(TREEBANK) --minutes 60

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy .ci/public_types.py
	$(BIN)/lint-imports --no-cache --no-logo

lint-page: $(JS)/node_modules
	$(JS)/node_modules/.bin/eslint --config $(JS)/eslint.config.js ipp_torch/_annotator/page
	$(JS)/node_modules/.bin/tsc --project $(JS)

$(JS)/node_modules: $(JS)/package-lock.json
	npm ci --prefix $(JS) --silent --no-audit --no-fund
	touch $@

wheel: kernels
	rm -rf build dist
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .
	$(BIN)/python .ci/try_install.py dist/*.whl

pictures: $(INSTALLED)
	$(BIN)/python tests/take_pictures.py

install: $(INSTALLED)

$(INSTALLED): requirements.txt setup.cfg pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --no-compile --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("ipp-torch needs Python 3.11 or newer: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

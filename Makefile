# Every target installs what it needs into .venv first.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test gpu-test lint docs wheel-check catalogue

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: install
	$(BIN)/tokenlink run --benchmark sample-v1 --schemes proposed --packets 4

test: install
	CUDA_VISIBLE_DEVICES= $(BIN)/pytest --quiet --numprocesses 2

gpu-test: install
	$(BIN)/python -c 'import torch; torch.ones(1, device="cuda").item()'
	$(BIN)/pytest --quiet -m gpu tests/gpu

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . site
	@echo "open site/docs/index.html"

wheel-check: install
	.ci/check-wheel

catalogue: install
	$(BIN)/python -c 'from tokenlink.cli.catalogue import write_shipped; write_shipped()'
	$(BIN)/python -c 'from tokenlink.benchmarks.versions import write_shipped; write_shipped()'

PYTHON ?= python3
# What `make test-all` installs as PyTorch. Name a CPU build here to spare the download of a CUDA one.
TORCH ?= torch

.PHONY: demo test test-all test-floors lint reference clean

demo: .venv/ready
	for config in configs/*/config.toml; do echo; echo "== $$config"; .venv/bin/weakly run $$config || exit; done

test: .venv/ready
	.venv/bin/pytest -q --numprocesses=auto --maxprocesses=4 --dist=loadfile

test-all: .venv-all/ready
	.venv-all/bin/python tests/pretrained/fetch_models.py
	.venv-all/bin/pytest -q --full --numprocesses=2 --dist=loadfile

# The extras are tried on the tests that need no peer, corpus or browser.
test-floors: export NUMBA_CACHE_DIR = $(CURDIR)/.venv-floors/numba
test-floors: .venv-floors/ready
	.venv-floors/bin/pytest -q --numprocesses=2 --dist=loadfile
	.venv-floors/bin/python tests/pretrained/fetch_models.py
	.venv-floors/bin/pytest -q --full --numprocesses=2 --dist=loadfile -m full -k "pretrained or dask or snorkel or spacy"

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

reference: .venv/ready
	.venv/bin/weakly schema > weakly.schema.json
	.venv/bin/python docs/make_reference.py

.venv/ready: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet --editable ".[dev]"
	touch $@

.venv-all/ready: pyproject.toml
	$(PYTHON) -m venv .venv-all
	.venv-all/bin/pip install --quiet "$(TORCH)" --editable ".[dev,peers,dask,neural,snorkel,spacy]"
	touch $@

.venv-floors/ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-floors
	.venv-floors/bin/python .ci/floors.py > .venv-floors/floors.txt
	.venv-floors/bin/pip install --quiet --requirement .venv-floors/floors.txt --editable .
	touch $@

clean:
	rm -rf .venv .venv-all .venv-floors

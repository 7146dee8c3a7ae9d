# `make PYTHON=python3.13 test` makes .venv again if it has another version.
PYTHON ?=
BIN := .venv/bin
QUICK_TESTS := tests/api tests/lattice tests/readers tests/spec/test_operators.py \
	tests/spec/test_specs.py tests/store/test_store.py

# Modules are compiled as they are first used, and every later process should find them so.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install dev programs browser demo benchmarks lint manual test test-checked test-quick test-long test-lowest test-mounts test-slurm

install: .venv/installed
dev: .venv/installed-dev

# The script always runs, but changes this file only when it makes a new environment.
.PHONY: always
.venv/pyvenv.cfg: always
	@scripts/make-venv.sh "$(PYTHON)"

.venv/installed: pyproject.toml .venv/pyvenv.cfg
	$(BIN)/python scripts/install.py --editable .
	touch $@

.venv/installed-dev: pyproject.toml .venv/pyvenv.cfg
	$(BIN)/python scripts/install.py --editable ".[dev]"
	touch $@ .venv/installed

programs:
	@scripts/install-programs.sh

browser: dev programs
	@scripts/install-browser.sh $(BIN)/python

demo: install
	$(BIN)/predprey run alternating demo/map.zarr --plot demo/map.png

benchmarks: install
	$(BIN)/python -m benchmarks

lint: dev node_modules/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy
	node scripts/lint-workflows.js

manual: dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

# Three at once suit two cores, as many tests wait for other processes.
test: lint manual browser test-checked test-scripts
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist worksteal

# The kernel runs as Python with its bounds checked, so these tests compile nothing.
test-checked: dev
	PREDPREY_CHECKED=1 $(BIN)/pytest -m checked tests/checked

.PHONY: test-scripts
test-scripts: node_modules/installed
	npm test

node_modules/installed: package.json | programs
	npm install --no-audit --no-fund --ignore-scripts
	touch $@

test-quick: dev test-checked
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 $(QUICK_TESTS)

test-long: dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -m long --numprocesses 2 --tb=short

test-lowest: dev
	$(BIN)/pytest -m lowest --tb=short

# As root, with Debian's bindfs. Each worker gets a mount that caches, as a client of NFS does.
test-mounts: dev
	$(BIN)/pytest -m mounts --tb=short

# As root, with Debian's slurm-wlm and munge. The network namespace has nothing but loopback,
# and a second address there, without which SLURM's name lookups fail.
test-slurm: dev
	unshare --net sh -c 'ip link set lo up && ip address add 127.0.0.2/8 dev lo && \
		$(BIN)/pytest -m slurm --tb=short'

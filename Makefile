# Each target sets up what it needs in .venv. To choose the interpreter: make run PYTHON=python3.12
PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
TOOLS := pandapower pypsa
# Without bytecode, each of the many processes that a run or a test starts would compile etdgt anew.
unexport PYTHONDONTWRITEBYTECODE
# Idle BLAS threads spin, and take the cores from tests that run side by side.
export OPENBLAS_NUM_THREADS = 1

.PHONY: run install-checks install-lowest test test-lowest test-tools test-slow test-all test-compose lint

run: .venv/has-run
	$(BIN)/etdgt run ieee14

test: .venv/has-test
	$(BIN)/pytest -n 2 --dist loadgroup -m 'not slow'

# The quick tests, on the oldest release of each dependency that pyproject.toml allows.
test-lowest: install-lowest
	$(LOWEST)/bin/pytest -n 2 --dist loadgroup -m 'not slow'

# The newest pandapower and the newest PyPSA need different releases of pandas, so each tool has an
# environment of its own.
test-tools: $(TOOLS:%=.venv/%/has-tool)
	for tool in $(TOOLS); do \
	  .venv/$$tool/bin/pytest tests/topologies/formats/networks/test_$$tool.py || exit; \
	done

# Many of these wait on a fault or a timeout, so a third fits on two cores.
test-slow: .venv/has-test
	$(BIN)/pytest -n 3 --dist loadgroup -m slow

test-all: test test-tools test-slow

# What `lint` and the tests need, in one go.
install-checks: | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[lint,test]'
	@touch .venv/has-lint .venv/has-test .venv/has-run

install-lowest: $(LOWEST)/has-test

test-compose: .venv/has-test
	$(BIN)/pytest -m compose

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/mypy docker/entrypoint.py

.venv/has-run: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

# Most of the libraries' modules are never imported, so Python compiles just those that are.
.venv/has-test .venv/has-lint: .venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[$*]'
	@touch $@ .venv/has-run

# uv finds the oldest versions, which pip cannot, and passes over those that have no wheel for this
# Python. The test tools have no floor, so they are added afterwards, at their newest.
$(LOWEST)/has-test: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet --no-compile uv
	$(LOWEST)/bin/python -m uv pip compile --quiet --system-certs --resolution lowest-direct \
	  --only-binary :all: --output-file $(LOWEST)/versions.txt pyproject.toml
	$(LOWEST)/bin/python -m uv pip install --quiet --system-certs \
	  --constraints $(LOWEST)/versions.txt --editable '.[test]'
	@touch $@

# An import that fails here keeps the tests from skipping.
.venv/%/has-tool: pyproject.toml | .venv/has-test
	$(BIN)/python -m uv venv --quiet --clear --python $(BIN)/python $(@D)
	$(BIN)/python -m uv pip install --quiet --system-certs --python $(@D)/bin/python \
	  --editable '.[$*]' msgpack pytest pytest-timeout xlsxwriter
	$(@D)/bin/python -c 'import $*'
	@touch $@

# pip is the last thing that venv writes, so a set-up that was cut short is done again.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
	  echo "error: etdgt needs Python 3.11 or later, and $(PYTHON) is" \
	    "$$($(PYTHON) --version 2>&1 | grep '^Python' || echo 'not found')." \
	    "Install one and name it, as in: make run PYTHON=python3.12" >&2; exit 2; }
	@$(PYTHON) -c 'import ensurepip, venv' 2>/dev/null || { \
	  echo "error: $(PYTHON) lacks the venv or ensurepip module." \
	    "On Debian or Ubuntu: sudo apt-get install python3-venv" >&2; exit 2; }
	$(PYTHON) -m venv .venv

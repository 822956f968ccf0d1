PYTHON ?= python3
VENV ?= .venv
NEWEST_PYTHON ?= python3.14
PIP_FLAGS ?=
PIP = $(VENV)/bin/python -m pip install --quiet --constraint constraints.txt $(PIP_FLAGS)

.PHONY: demo test lint docs test-wheel test-oldest test-newest test-rllib examples

# Train PPO on setup 2, set it beside the baselines, and draw the plot.
demo: $(VENV)/.train
	$(VENV)/bin/hv-gym train setup2 --out runs/ppo --overwrite
	$(VENV)/bin/hv-gym compare setup2 --policies runs/ppo,klz,ejs,ope --plot runs/demo.png

test: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(VENV)/bin/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal --quiet

lint: $(VENV)/.dev
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	$(VENV)/bin/mypy
	$(VENV)/bin/lint-imports

# Build the manual as a site in build/site. Any warning, such as a broken link, is an error.
docs: $(VENV)/.docs
	rm -rf build/site build/doctrees
	$(VENV)/bin/python -m sphinx --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html in a browser."

# Install the wheel with no extra in a new venv, and use it from outside the checkout.
test-wheel:
	PYTHON=$(PYTHON) bash .ci/wheel

# Run the tests on the lowest versions that pyproject.toml allows.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	grep -oE '[a-z0-9-]+>=[0-9.]+' pyproject.toml | sed s/\>=/==/ > .venv-oldest/oldest.txt
	echo 'pyparsing<3.3' >> .venv-oldest/oldest.txt  # A later one warns of the old Matplotlib.
	PIP_CONSTRAINT=.venv-oldest/oldest.txt $(MAKE) test VENV=.venv-oldest

# Run the tests on the newest Python, whose bytecode and annotations differ from those of 3.11.
test-newest:
	$(MAKE) test VENV=.venv-newest PYTHON=$(NEWEST_PYTHON)

# Run the tests beside the Gymnasium that RLlib pins.
test-rllib:
	$(PYTHON) -m venv .venv-rllib
	echo gymnasium==1.2.2 > .venv-rllib/pinned.txt
	PIP_CONSTRAINT=.venv-rllib/pinned.txt $(MAKE) test VENV=.venv-rllib

# Run the examples for other libraries, which get a venv of their own.
examples:
	$(MAKE) .venv-examples/.examples VENV=.venv-examples
	set -e; for example in examples/with_*.py; do .venv-examples/bin/python $$example; done

# An empty file marks each extra as installed. Two of these must not run at once in one venv.
$(VENV)/.train $(VENV)/.dev $(VENV)/.docs $(VENV)/.examples: $(VENV)/.%: pyproject.toml constraints.txt
	test -x $(VENV)/bin/python || $(PYTHON) -m venv $(VENV)
	$(PIP) --editable ".[$*]"
	touch $@

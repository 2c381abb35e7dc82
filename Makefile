PYTHON ?= python3
BIN := .venv/bin
SUDO := $(if $(filter 0,$(shell id -u)),,sudo)
APT := $(SUDO) env DEBIAN_FRONTEND=noninteractive apt-get -qq
# What the tests start or compare with, as PROGRAM:PACKAGE.
SERVERS := mosquitto:mosquitto influxd:influxdb victoria-metrics:victoria-metrics \
	prometheus-alertmanager:prometheus-alertmanager chromium:chromium openssl:openssl

.PHONY: install demo test lint servers bench pins

install: .venv/installed

demo: install
	$(BIN)/linewatch demo

test: .venv/developing servers
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 3 --dist worksteal

lint: .venv/developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/developing servers
	$(BIN)/python -m benchmarks.speed

servers:
	@missing=$$(for pair in $(SERVERS); do \
		PATH="$$PATH:/usr/sbin" command -v $${pair%:*} >/dev/null || echo $${pair#*:}; done); \
	[ -z "$$missing" ] || { echo Installing $$missing; \
		$(APT) update && $(APT) install -y --no-install-recommends $$missing >/dev/null; } || \
		echo "COULD NOT INSTALL" $$missing "- their tests will be skipped, or fail if CI=true."

pins: .venv/developing
	$(BIN)/pip freeze --exclude-editable | grep -v '://' > .ci/constraints.txt

# Debian ships Python's venv module as a package of its own.
$(BIN)/pip:
	$(PYTHON) -c 'import ensurepip' 2>/dev/null || { $(APT) update && $(APT) install -y python3-venv; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/developing: pyproject.toml .ci/constraints.txt | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev]' -c .ci/constraints.txt
	touch $@ .venv/installed

PYTHON ?= python3.11
CONDA ?= micromamba
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
# A virtual environment cannot be moved, so the stamp's name holds a checksum of its place.
INSTALLED := .venv/installed-$(firstword $(shell pwd -P | cksum))

.PHONY: all setup extras test test-slow test-team lint

all: setup
	@"$(BIN)/dvc" repro
	@echo "Before those commands, in each new terminal: source .venv/bin/activate"

setup: $(INSTALLED)
	@# A ZIP download has no git history, which DVC needs.
	@git rev-parse --quiet --verify HEAD:./dvc.yaml >/dev/null 2>&1 || "$(BIN)/steer" init .
	@echo "The environment is ready. Activate it with: source .venv/bin/activate"

$(INSTALLED): requirements.lock pyproject.toml no-telemetry.pth
	$(PYTHON) -m venv --clear .venv
	@echo "Installing the pinned packages, which takes a few minutes."
	@"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --no-deps --no-compile -r requirements.lock
	@"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation -e .
	@cp no-telemetry.pth .venv/lib/python*/site-packages/
	@# On every core, which pip does not do. A few packages ship templates that are not Python.
	@"$(BIN)/python" -W ignore -m compileall -qq -j 0 .venv/lib steer stages || true
	@touch $@

# Ray, the S3 and PostgreSQL clients, a browser driver and a wheel builder.
extras: .venv/extras

.venv/extras: requirements-extras.lock $(INSTALLED)
	@"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --no-deps -r $<
	@touch $@

test: $(INSTALLED)
	"$(BIN)/pytest" -q -n 2 --dist loadfile -m "not slow and not team"

test-slow: extras
	"$(BIN)/pytest" -q -m "slow and not team"

# PostgreSQL, and SeaweedFS as the S3 server.
.venv/servers/bin/weed: | $(INSTALLED)
	$(CONDA) create --yes --quiet --prefix "$(CURDIR)/.venv/servers" --override-channels --channel conda-forge postgresql seaweedfs

test-team: extras .venv/servers/bin/weed
	PATH="$$PATH:$(CURDIR)/.venv/servers/bin" "$(BIN)/pytest" -q -m team

lint: $(INSTALLED)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

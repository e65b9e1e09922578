# Every pin has wheels for these Pythons. The first of these commands that is one of them is taken.
CANDIDATES := python3.11 python3.12 python3.13 python3 python
FITS := import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))
PYTHON ?= $(shell for name in $(CANDIDATES); do $$name -c '$(FITS)' 2>/dev/null && echo $$name && break; done)
CONDA ?= micromamba
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)
# A virtual environment cannot be moved, so the stamp's name holds a checksum of its place.
INSTALLED := .venv/installed-$(firstword $(shell pwd -P | cksum))

define NO_PYTHON
steer needs Python 3.11, 3.12 or 3.13, and found none of them$(if $(PYTHON), at $(PYTHON)). Install one, then run make again:
  macOS:          brew install python@3.13
  Ubuntu 24.04:   sudo apt install python3-venv
  Fedora:         sudo dnf install python3.13
  anywhere else:  install uv (https://docs.astral.sh/uv/), then: uv python install 3.13
To use one that is not on PATH: make PYTHON=/path/to/python3.13
endef
export NO_PYTHON

# uv is several times faster, but only pip reads pip.conf, which may name the one index in reach.
install = "$(BIN)/uv" pip install --quiet --python "$(BIN)/python" --no-deps $(1) \
	|| "$(BIN)/python" -m pip install --quiet --disable-pip-version-check --no-compile --no-deps $(1)

.PHONY: all setup extras test test-slow test-team lint

all: setup
	@"$(BIN)/dvc" repro
	@echo "Before those commands, in each new terminal: source .venv/bin/activate"

setup: $(INSTALLED)
	@# A ZIP download has no git history, which DVC needs.
	@git rev-parse --quiet --verify HEAD:./dvc.yaml >/dev/null 2>&1 || "$(BIN)/steer" init .
	@echo "The environment is ready. Activate it with: source .venv/bin/activate"
	@echo "A model drives already: python stages/drive.py --model base"

$(INSTALLED): requirements.lock pyproject.toml no-telemetry.pth
	@$(or $(PYTHON),false) -c '$(FITS)' 2>/dev/null || { echo "$$NO_PYTHON" >&2; exit 1; }
	@$(PYTHON) -m venv --clear .venv || { echo "On Debian or Ubuntu, run this first: sudo apt install $(notdir $(PYTHON))-venv" >&2; exit 1; }
	@echo "Installing the pinned packages for $$("$(BIN)/python" --version), which takes a minute or two."
	@"$(BIN)/python" -m pip install --quiet --disable-pip-version-check $$(grep '^uv==' requirements.lock)
	@$(call install,-r requirements.lock)
	@$(call install,--no-build-isolation -e .)
	@cp no-telemetry.pth .venv/lib/python*/site-packages/
	@# Python compiles what it imports, but where it may not keep that, it would do so at every start.
	@test -z "$$PYTHONDONTWRITEBYTECODE" || "$(BIN)/python" -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib steer stages || true
	@touch $@

# Ray, ONNX, the S3 and PostgreSQL clients, a browser driver and a wheel builder.
extras: .venv/extras

.venv/extras: requirements-extras.lock $(INSTALLED)
	@$(call install,-r $<)
	@touch $@

test: $(INSTALLED)
	"$(BIN)/pytest" -q -n 2 --dist loadfile -m "not slow and not team"

test-slow: extras
	"$(BIN)/pytest" -q -m "slow and not team"

# PostgreSQL, SeaweedFS as the S3 server, and the checker of the CI workflow.
.venv/servers/bin/actionlint: | $(INSTALLED)
	$(CONDA) create --yes --quiet --prefix "$(CURDIR)/.venv/servers" --override-channels --channel conda-forge postgresql seaweedfs actionlint shellcheck

test-team: extras .venv/servers/bin/actionlint
	PATH="$$PATH:$(CURDIR)/.venv/servers/bin" "$(BIN)/pytest" -q -m team

lint: $(INSTALLED)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports"

# Each target installs what it needs first. Any of these can be set: make VENV=/tmp/env test
PYTHON ?= python3
VENV ?= .venv
# For test-widgets: the Qt binding, a version of napari, and their own environment.
QT ?= pyside6
NAPARI ?=
QT_VENV ?= build/venv-$(QT)$(NAPARI)

BIN := $(VENV)/bin
HEADLESS := $(if $(DISPLAY)$(WAYLAND_DISPLAY)$(filter Darwin,$(shell uname)),,yes)
ON_SCREEN := $(if $(HEADLESS),xvfb-run --auto-servernum --server-args="-screen 0 1600x1000x24")
# An empty NAPARI_CONFIG leaves the user's own napari settings alone.
SCREENSHOT := NAPARI_CONFIG= $(ON_SCREEN) $(BIN)/python examples/demo.py --screenshot

.PHONY: demo test test-widgets lint docs screenshot install system

demo: install
	$(if $(HEADLESS),$(SCREENSHOT) demo.png,$(BIN)/python examples/demo.py) $(if $(IMAGE),"$(IMAGE)")

test: install
	$(ON_SCREEN) $(BIN)/python -m pytest -n 2 --dist loadgroup $(ARGS)

test-widgets: $(QT_VENV)/.installed
	PYTEST_QT_API=$(QT) $(ON_SCREEN) $(QT_VENV)/bin/python -m pytest tests/plugin $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src
	$(BIN)/lint-imports --no-cache
	$(BIN)/npe2 validate --imports src/napari_adaptive_tv/napari.yaml

docs: install
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site docs build/site

screenshot: install
	$(SCREENSHOT) docs/images/screenshot.png --grid

install: $(VENV)/.installed

system:
	@sh scripts/system-packages.sh "$(PYTHON)" $(HEADLESS)

$(VENV)/.installed: pyproject.toml | system
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --editable ".[dev]"
	touch $@

$(QT_VENV)/.installed: pyproject.toml | system
	$(PYTHON) -m venv $(QT_VENV)
	$(QT_VENV)/bin/python -m pip install --editable ".[formats]" "pytest>=9" pytest-qt \
		"napari[$(QT)]$(if $(NAPARI),==$(NAPARI))"
	touch $@

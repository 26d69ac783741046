# Each target installs what it needs first. Any of these can be set: make VENV=/tmp/env test
PYTHON ?= python3
VENV ?= .venv
# For test-widgets: the Qt binding, a version of napari, and their own environment.
QT ?= pyside6
NAPARI ?=
QT_VENV ?= build/venv-$(QT)$(NAPARI)
# For test-oldest: its environment, and what the tests themselves need, at any version.
OLD_VENV ?= build/venv-oldest
TEST_TOOLS := build cvxpy hatchling hypothesis "napari[pyqt6]" "pytest>=9" pytest-qt xarray

BIN := $(VENV)/bin
HEADLESS := $(if $(DISPLAY)$(WAYLAND_DISPLAY)$(filter Darwin,$(shell uname)),,yes)
ON_SCREEN := $(if $(HEADLESS),xvfb-run --auto-servernum --server-args="-screen 0 1600x1000x24")
# An empty NAPARI_CONFIG leaves the user's own napari settings alone.
IN_NAPARI := NAPARI_CONFIG= $(ON_SCREEN) $(BIN)/python
SCREENSHOT := $(IN_NAPARI) examples/demo.py --screenshot

.PHONY: demo test test-widgets test-oldest test-training lint docs pictures install system

demo: install
	$(if $(HEADLESS),$(SCREENSHOT) demo.png,$(BIN)/python examples/demo.py) $(if $(IMAGE),"$(IMAGE)")

test: install
	$(ON_SCREEN) $(BIN)/python -m pytest -n 2 --dist loadgroup $(ARGS)

test-widgets: $(QT_VENV)/.installed
	PYTEST_QT_API=$(QT) $(ON_SCREEN) $(QT_VENV)/bin/python -m pytest tests/plugin $(ARGS)

test-oldest: $(OLD_VENV)/.installed
	$(ON_SCREEN) $(OLD_VENV)/bin/python -m pytest --ignore tests/plugin $(ARGS)

# Every stage of the networks' training, on a few examples. The shipped weights stay.
test-training: install
	$(BIN)/python -m pip install --editable ".[train]"
	mkdir -p build
	$(BIN)/python scripts/noise_network/train.py --tiny --output build/tiny-weights.npz

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy src
	$(BIN)/lint-imports --no-cache
	$(BIN)/npe2 validate --imports src/napari_adaptive_tv/napari.yaml

docs: install
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site docs build/site

pictures: install
	$(IN_NAPARI) scripts/manual_pictures/make.py $(ARGS)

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

# pip cannot ask for the lowest versions, so uv lists them.
$(OLD_VENV)/.installed: pyproject.toml | system
	$(PYTHON) -m venv --clear $(OLD_VENV)
	$(OLD_VENV)/bin/python -m pip install uv
	$(OLD_VENV)/bin/uv pip compile --quiet --python $(OLD_VENV) --resolution lowest-direct \
		--extra formats --extra cluster --output-file $(OLD_VENV)/oldest.txt pyproject.toml
	$(OLD_VENV)/bin/uv pip install --python $(OLD_VENV) --constraint $(OLD_VENV)/oldest.txt \
		--editable ".[formats,cluster]" $(TEST_TOOLS)
	touch $@

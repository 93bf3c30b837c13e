# Each target makes the environment that it needs, in .venv-X.Y.
# PYTHON=/path/to/python chooses the interpreter; ARGS="..." goes to the program that is run.

# bpy exists for these versions only.
BLENDER_PYTHONS := $(if $(filter %-blender,$(MAKECMDGOALS)),3.11 3.13)

ifndef PYTHON
PYTHON := $(shell sh tools/find-python $(BLENDER_PYTHONS))
endif
VERSION := $(if $(PYTHON),$(shell "$(PYTHON)" -c 'import sys; print("%d.%d" % sys.version_info[:2])'))
ifeq ($(VERSION),)
$(error no Python to use)
endif

VENV ?= .venv-$(VERSION)
export PATH := $(abspath $(VENV))/bin:$(PATH)
PY := $(VENV)/bin/python

# The native plugin is compiled on install, from these.
INSTALL_INPUTS := pyproject.toml core/stcomplete/options.py \
	hatch_build.py vs_stcomplete/forwarder.c vs_stcomplete/signatures.py

.PHONY: demo test test-install test-blender test-sam lint bench blender-addon env env-blender
.PHONY: test-blender-window wheels test-windows test-platforms test-lowest kernel-list lint-page

demo: $(VENV)/has-base
	$(VENV)/bin/stcomplete demo $(ARGS)

test: env
	$(PY) -m pytest --ignore tests/blender_addon $(ARGS)

# Installs a wheel, and the last commit, into an environment outside the checkout.
test-install: env
	$(PY) -m pytest -m install tests/test_install.py $(ARGS)

# The command's and the plugin's tests, with the Windows wheel under wine. TESTS chooses others.
TESTS ?= tests/ffmpeg_filter tests/vs_stcomplete
# With the usual capture, the tests that start workers hang under wine.
test-windows: $(VENV)/has-platforms
	tools/wine-python -m pytest -p no:cacheprovider --capture=sys $(TESTS) $(ARGS)

test-platforms: $(VENV)/has-platforms
	$(PY) tools/check_platforms.py

# The lowest versions that pyproject.toml allows, of those that have wheels for this Python.
test-lowest: $(VENV)/has-platforms
	uv venv --quiet --allow-existing --python "$(PYTHON)" $(VENV)-lowest
	uv pip compile --quiet --python $(VENV)-lowest --resolution lowest-direct --only-binary :all: \
		pyproject.toml --output-file $(VENV)-lowest/lowest.txt
	uv pip install --python $(VENV)-lowest --constraints $(VENV)-lowest/lowest.txt --editable ".[dev]"
	NUMBA_CACHE_DIR=$(abspath $(VENV))-lowest/kernels \
		$(VENV)-lowest/bin/python -m pytest --ignore tests/blender_addon $(ARGS)

test-blender: env-blender
	STCOMPLETE_REQUIRE_BLENDER=1 $(PY) -m pytest tests/blender_addon $(ARGS)

# The extension in a Blender with a window, driven by real mouse events. It needs root.
test-blender-window: env
	tools/blender-window
	STCOMPLETE_BLENDER_WINDOW=1 $(PY) -m pytest tests/blender_addon/test_window.py $(ARGS)

# SAM has an environment of its own, because `auto` would take it in every other test.
# TORCH="torch==X.Y.Z" chooses torch's version.
test-sam: $(VENV)-sam/has-sam
	$(VENV)-sam/bin/python -m pytest -m sam tests/core/test_sam.py $(ARGS)

$(VENV)-sam/has-sam: $(INSTALL_INPUTS)
	"$(PYTHON)" -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check \
		--editable ".[sam]" $(TORCH) pytest hypothesis
	touch $@

# VapourSynth needs Python 3.12, so its plugin cannot be type-checked on 3.11.
lint: env
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy $(if $(filter 3.11,$(VERSION)),--exclude vs_stcomplete)
	$(VENV)/bin/lint-imports --no-cache --no-logo

# The JavaScript and CSS of `stcomplete edit`. It needs Node.js; ARGS=--write mends what it can.
lint-page:
	npx --yes @biomejs/biome@2.6.11 check --error-on-warnings $(ARGS)

bench: $(VENV)/has-bench
	$(PY) benchmarks/speed.py $(ARGS)

wheels: $(VENV)/has-platforms
	$(PY) tools/wheels.py $(ARGS)

# After a kernel is added or renamed, or its arguments change.
kernel-list: env
	$(PY) tools/kernel_list.py $(ARGS)

blender-addon: env
	$(PY) blender_addon/build.py $(ARGS)

env: $(VENV)/has-dev

env-blender: $(VENV)/has-blender

$(VENV)/pyvenv.cfg:
	"$(PYTHON)" -m venv $(VENV)

# has-NAME records that the extra NAME is installed; has-base, the project alone.
$(VENV)/has-%: $(INSTALL_INPUTS) | $(VENV)/pyvenv.cfg
	$(PY) -m pip install --quiet --disable-pip-version-check --editable ".$(filter-out [base],[$*])"
	$(PY) -m compileall -q core ffmpeg_filter vs_stcomplete
	touch $@ $(if $(filter bench blender platforms,$*),$(VENV)/has-dev)

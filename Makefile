PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: example install-dev test test-minimums test-torch test-arm test-windows test-openvino lint man

example: $(VENV)/.installed
	$(BIN)/python examples/make_example.py out/small.mp4
	$(BIN)/sr video out/small.mp4 -o out/large.mp4 --overwrite
	@echo "Compare out/small.mp4 with out/large.mp4. The command is $(BIN)/sr."

install-dev: $(VENV)/.developing

test: lint
	$(BIN)/pytest -q -n 2

# End to end, with the oldest release of each dependency that pyproject.toml allows. The onnx package would force newer
# ones, so the tests that write models with it are left out.
NEED_ONNX := $(addprefix tests/methods/,test_devices.py test_outside_models.py test_shortcuts.py)
test-minimums:
	$(PYTHON) -m venv --clear .venv-minimums
	.venv-minimums/bin/python -m pip install --quiet uv hypothesis pytest pytest-xdist
	.venv-minimums/bin/python -m uv pip install --quiet --resolution lowest-direct --extra cluster --extra heic -r pyproject.toml
	PYTHONPATH="$(CURDIR)" .venv-minimums/bin/pytest -q -n 2 -m end_to_end $(NEED_ONNX:%=--ignore %)

# Training, and PyTorch models. Its own environment keeps PyTorch out of the other tests.
test-torch:
	$(PYTHON) -m venv .venv-torch
	.venv-torch/bin/python -m pip install --quiet --editable '.[train,torch]' torch==2.13.0 hypothesis pytest pytest-xdist
	.venv-torch/bin/pytest -q -n 2 -m torch tests/methods/test_outside_models.py tests/test_training.py

test-arm: $(VENV)/.developing
	$(BIN)/python -m tools.arm_check build/arm

# Needs Wine and micromamba.
test-windows: $(VENV)/.developing
	$(BIN)/python -m tools.windows_check build/windows

# With a second provider in ONNX Runtime. Its package takes the place of the plain one, so it is put first on the path.
test-openvino: $(VENV)/.developing
	$(BIN)/python -m pip install --quiet --upgrade --no-deps --target build/openvino onnxruntime-openvino
	PYTHONPATH="$(CURDIR)/build/openvino" $(BIN)/pytest -q tests/methods/test_devices.py

lint: $(VENV)/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

man: $(VENV)/.installed
	$(BIN)/python -m tools.manpages man

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.developing: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev,cluster,heic,hub,ncnn]'
	touch $@ $(VENV)/.installed

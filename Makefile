# Sets up a virtual environment with ROS's wheels. Beside an installed ROS, use colcon instead.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BUILD_INPUTS := CMakeLists.txt package.xml setup.cfg setup.py \
	$(wildcard cvm_eot_ros/kernels/*.[ch] launch/*.py msg/*)

# A sourced ROS, or another environment's wheels, would lend this one the wrong libraries.
unexport AMENT_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo test lint install

demo: install
	$(BIN)/cvm-eot run s3 --out out/demo

test: $(VENV)/.tools
	$(BIN)/python -m pytest

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(VENV)/.installed

$(VENV)/.installed: $(BUILD_INPUTS)
	@sh scripts/check-platform "$(PYTHON)"
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@echo "Installing ROS's wheels and compiling. This takes a few minutes."
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.tools: test/requirements.txt $(VENV)/.installed
	$(BIN)/pip install --quiet --requirement $<
	@touch $@

# Sets up a virtual environment with ROS's wheels. Beside an installed ROS, use colcon instead.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BUILD_INPUTS := CMakeLists.txt package.xml setup.cfg setup.py \
	$(wildcard cvm_eot_ros/kernels/*.[ch] cvm_eot_ros/kernels/*.cpp launch/*.py msg/*)

# A sourced ROS, or another environment's wheels, would lend this one the wrong libraries.
unexport AMENT_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
export PIP_DISABLE_PIP_VERSION_CHECK := 1

.PHONY: demo view test lint install

demo: install
	$(BIN)/cvm-eot run s3 --out out/demo

view: install
	$(BIN)/cvm-eot run site --view --speed 1 --out out/view

test: $(VENV)/.test-tools
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup

lint: $(VENV)/.lint-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(VENV)/.installed
	@$(BIN)/python scripts/compile-tracker --check || { \
		echo "Compiling the joint filter, which has changed." && \
		$(BIN)/pip install --quiet "mypy<3" setuptools && \
		$(BIN)/python scripts/compile-tracker; }

$(VENV)/.installed: $(BUILD_INPUTS)
	@sh scripts/check-platform "$(PYTHON)"
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@echo "Installing ROS's wheels and compiling. This takes a few minutes."
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.test-tools: test/requirements.txt
$(VENV)/.lint-tools: .ci/lint-requirements.txt
$(VENV)/.test-tools $(VENV)/.lint-tools: | install
	$(BIN)/pip install --quiet --requirement $^
	@touch $@

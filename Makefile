# Sets up a virtual environment with ROS's wheels. Beside an installed ROS, use colcon instead.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(shell find cvm_eot_ros/kernels -name '*.[ch]' -o -name '*.cpp')
BUILD_INPUTS := CMakeLists.txt package.xml pyproject.toml $(KERNELS) $(wildcard launch/*.py msg/*)
MYPYC := $(shell grep -oE '(mypy|setuptools)==[0-9.]+' pyproject.toml)

# A sourced ROS, or another environment's wheels, would lend this one the wrong libraries.
unexport AMENT_PREFIX_PATH LD_LIBRARY_PATH PYTHONPATH RMW_IMPLEMENTATION
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
export PIP_DISABLE_PIP_VERSION_CHECK := 1

.PHONY: demo view offline test lint install tracker

demo: install
	$(BIN)/cvm-eot run s3 --out out/demo

view: install
	$(BIN)/cvm-eot run site --view --speed 1 --out out/view

# Installs without ROS, unless ROS is there already, and tracks a simulated recording.
offline: $(firstword $(wildcard $(VENV)/.installed) $(VENV)/.installed-offline)
	@$(MAKE) --no-print-directory tracker
	rm -rf out/offline
	$(BIN)/cvm-eot simulate junction --scans 30 --out out/offline/scans
	$(BIN)/cvm-eot track out/offline/scans --network junction --out out/offline/tracks

test: $(VENV)/.test-tools
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup

lint: $(VENV)/.lint-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@$(BIN)/clang-format --dry-run --Werror $(KERNELS)
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(VENV)/.installed
	@$(MAKE) --no-print-directory tracker

# Compiles the joint filter alone, if it has changed. A failure only warns, as the sources still run.
tracker:
	@$(BIN)/python scripts/compile-tracker --check || { \
		echo "Compiling the joint filter."; \
		$(BIN)/pip install --quiet $(MYPYC); \
		$(BIN)/python scripts/compile-tracker || true; }

# pip does not compile bytecode, which takes long, if Python may cache it on the first import.
$(VENV)/.installed: export CVM_EOT_NO_ROS :=
$(VENV)/.installed-offline: export CVM_EOT_NO_ROS := 1
$(VENV)/.installed $(VENV)/.installed-offline: $(BUILD_INPUTS)
	@sh scripts/check-platform "$(PYTHON)"
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@echo "Installing and compiling. This takes a minute or two."
	PIP_COMPILE=false PYTHONDONTWRITEBYTECODE= \
		$(BIN)/pip install --quiet $(if $(PYTHONDONTWRITEBYTECODE),--compile) --editable .
	@touch $@

$(VENV)/.test-tools: test/requirements.txt
$(VENV)/.lint-tools: .ci/lint-requirements.txt
$(VENV)/.test-tools $(VENV)/.lint-tools: | install
	$(BIN)/pip install --quiet --requirement $^ $(MYPYC)
	@touch $@

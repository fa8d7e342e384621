PYTHON ?= python3
VENV ?= .venv
PIP = $(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --prefer-binary --no-compile
# pip would byte-compile on one core, the packages' own tests included, and take a minute over it.
BYTECODE = nice $(VENV)/bin/python -m compileall -qq -j 0 -x '/(tests|Cython|setuptools)/' $(VENV)/lib codegen sparse_rt || true
PROJECT = import tomllib; p = tomllib.load(open("pyproject.toml", "rb"))
PYTEST = SPARSE_RT_CACHE="$(CURDIR)/build/kernels" $(VENV)/bin/python -m pytest -q -n auto --maxprocesses 8 --dist worksteal
NATIVE = $(shell find generated sparse_rt/native -name '*.[ch]' -o -name '*.pyx') sparse_rt/native/flags.py

.PHONY: demo test test-slow test-lowest lint docs images bench validation generate sanitize clean

demo: $(VENV)/built  ## Compare the paper's cases with point particles, then trace and draw a spray in a cross wind
	@mkdir -p build
	@$(VENV)/bin/closed-sparse run examples/crosswind.toml --plot build/crosswind.png > build/crosswind.txt 2>&1 & \
	$(VENV)/bin/closed-sparse paper --summary; paper=$$?; wait $$!; spray=$$?; \
	printf '\n== A spray in a cross wind: examples/crosswind.toml ==\n\n'; cat build/crosswind.txt; exit $$((paper | spray))

test: $(VENV)/built $(VENV)/with-test  ## Run the tests
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/built $(VENV)/with-test  ## Run the surveys and the other long tests
	$(PYTEST) -m slow

test-lowest: $(VENV)/built $(VENV)/with-test $(VENV)/lowest  ## Test readers and files with the oldest dependencies allowed
	PYTHONPATH="$(abspath $(VENV))/lowest" PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(PYTEST) -p xdist -m "not slow" tests/fields/reading tests/files tests/cases

lint: $(VENV)/built $(VENV)/with-lint  ## Check style, types, and that generated/ is up to date
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
	$(VENV)/bin/python -m codegen --check

docs: $(VENV)/with-docs  ## Build the manual as a site, in build/site
	NO_MKDOCS_2_WARNING=1 $(VENV)/bin/mkdocs build --strict

# The benchmarks' pictures show measurements, so their tables are rewritten with them.
images: $(VENV)/built $(VENV)/with-bench  ## Redraw docs/images
	$(VENV)/bin/closed-sparse run examples/crosswind.toml --plot docs/images/crosswind.png
	$(VENV)/bin/closed-sparse run examples/dust.toml --plot docs/images/dust.png
	$(VENV)/bin/python examples/clouds_in_a_vortex.py docs/images/vortex.png
	mkdir -p build/bend && sed -n '/^# bend.toml/,/^samples/p' docs/meshes.md > build/bend/bend.toml
	cd build/bend && $(abspath $(VENV))/bin/python ../../examples/openfoam_bend.py
	$(VENV)/bin/closed-sparse run build/bend/bend.toml --plot docs/images/bend.png
	OPENBLAS_NUM_THREADS=1 $(VENV)/bin/python -m benchmarks integrators releases

bench: $(VENV)/built $(VENV)/with-bench  ## Measure, and rewrite every timing in the README and the manual
	$(VENV)/bin/python -m benchmarks

validation: $(VENV)/built $(VENV)/with-test  ## Rewrite the tables of docs/validation.md, and the survey's
	$(VENV)/bin/python -m benchmarks.validation
	$(VENV)/bin/python -m benchmarks survey

generate: $(VENV)/built  ## Derive the equations again, and rebuild
	$(VENV)/bin/python -m codegen
	$(MAKE) $(VENV)/built

sanitize: $(VENV)/built $(VENV)/with-test  ## Test the native code under the address and undefined-behaviour sanitizers
	.ci/sanitize "$(abspath $(VENV))/bin/python"

clean:
	rm -rf $(VENV) build *.egg-info sparse_rt/native/*.so

$(VENV)/made:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Closed SPARSE needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	touch $@

# The build uses the environment's own NumPy and Cython, and bytecode fills the cores that it leaves idle.
$(VENV)/built: $(VENV)/made pyproject.toml setup.py $(NATIVE)
	@echo "Installing into $(VENV) and compiling, which takes a minute or two the first time."
	@$(VENV)/bin/python -c '$(PROJECT); print(*p["build-system"]["requires"], *p["project"]["dependencies"], sep="\n")' > $@.txt
	$(PIP) --requirement $@.txt
	@($(BYTECODE)) & $(PIP) --no-build-isolation --no-deps --editable .; status=$$?; wait; exit $$status
	touch $@

# Installs an extra's packages without building the project again.
$(VENV)/with-%: $(VENV)/made pyproject.toml
	$(VENV)/bin/python -c '$(PROJECT); print(*p["project"]["optional-dependencies"]["$*"], sep="\n")' > $@.txt
	$(PIP) --requirement $@.txt
	@$(BYTECODE)
	touch $@

# Each dependency at its lower bound, in a folder that goes before the others on the path. These have wheels up to Python 3.12.
$(VENV)/lowest: $(VENV)/made pyproject.toml
	rm -rf $@ $@.new
	$(VENV)/bin/python -c '$(PROJECT); p = p["project"]; print("\n".join(p["dependencies"] + p["optional-dependencies"]["vtk"]).replace(">=", "=="))' > $@.txt
	$(PIP) --only-binary :all: --no-warn-conflicts --target $@.new --requirement $@.txt
	mv $@.new $@

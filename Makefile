# Each target sets up all that it needs, given Python 3.11 or later and a C++20 compiler.

PYTHON ?= python3
TORCH ?= torch==2.13.0
SOURCES := CMakeLists.txt pyproject.toml $(shell find cmake cpp python -type f -not -name '*.pyc')
WHEEL := build/wheel/.built
PIP := .venv-build/bin/python -m pip
on_each_isa = .venv-stress/bin/python $(1) $(ARGS) && \
  POLYCORE_ISA=baseline .venv-stress/bin/python $(1) $(ARGS)

.PHONY: demo test edges docs stress bench crossovers lint clean
.PRECIOUS: .venv-%/.created .venv-%/.installed

demo: .venv-demo/.installed
	.venv-demo/bin/python -m polycore

test: .venv-test/.installed
	.venv-test/bin/python -m pytest $(ARGS)

edges: .venv-edges/.installed
	.venv-edges/bin/python -m pip install --quiet $(TORCH)
	.venv-edges/bin/python -m pytest tests/edges tests/test_documentation.py tests/test_examples.py \
	  tests/test_released.py $(ARGS)

docs: .venv-plot/.installed
	.venv-plot/bin/python -m pip install --quiet --group docs
	.venv-plot/bin/python -m sphinx --quiet --fail-on-warning docs build/manual

stress: .venv-stress/.installed
	$(call on_each_isa,stress/run.py)
	$(call on_each_isa,stress/problems.py plants)
	$(call on_each_isa,stress/problems.py polynomials)

bench: .venv-bench/.installed
	.venv-bench/bin/python -m pytest benchmarks --benchmark-json=build/benchmarks.json $(ARGS)
	.venv-bench/bin/python benchmarks/plot_ratios.py build/benchmarks.json build/ratios.png

crossovers: .venv-demo/.installed
	.venv-demo/bin/python benchmarks/crossovers.py $(ARGS)

lint: $(WHEEL) .venv-lint/.created
	.venv-lint/bin/python -m pip install --quiet --group lint
	PATH="$(CURDIR)/.venv-lint/bin:$$PATH" bash .ci/lint

clean:
	rm -rf build .venv-*

.venv-%/.created:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --upgrade pip
	touch $@

.venv-build/.ready: pyproject.toml .venv-build/.created
	$(PIP) install --quiet --no-compile cmake ninja $$(.venv-build/bin/python -c \
	  'import tomllib; print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"])')
	touch $@

# One wheel serves all the environments but the demonstration's, which has only the kernels that this
# processor will run. They share a build folder, so nothing is compiled twice.
$(WHEEL): ISAS := all
build/native/.built: ISAS := native
$(WHEEL) build/native/.built: $(SOURCES) .venv-build/.ready
	rm -rf $(@D)
	@echo "Compiling polycore; the first time takes a few minutes."
	PATH="$(CURDIR)/.venv-build/bin:$$PATH" python -m pip wheel --no-deps --no-build-isolation \
	  --wheel-dir $(@D) -C build-dir=build/release -C cmake.define.POLYCORE_ISAS=$(ISAS) \
	  -C cmake.define.POLYCORE_GROUP_KERNELS=ON -C cmake.define.CMAKE_EXPORT_COMPILE_COMMANDS=ON .
	touch $@

# It borrows the pip of the build, which is quicker than to install one.
.venv-demo/.installed: build/native/.built
	$(PYTHON) -m venv --clear --without-pip $(@D)
	$(PIP) --python $(@D) install --quiet --no-compile "$$(echo build/native/*.whl)[demo]"
	touch $@

.venv-%/.installed: $(WHEEL) .venv-%/.created
	$(@D)/bin/python -m pip install --quiet --force-reinstall --no-deps build/wheel/*.whl
	$(@D)/bin/python -m pip install --quiet "$$(echo build/wheel/*.whl)[$*]"
	touch $@

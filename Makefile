# Each goal sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

TP53 := data/tp53
DEMO := build/demo
KERNEL := $(wildcard micado/kernel/*.pyx micado/kernel/*.pxd)
NO_COMPILER := micado needs a C compiler and Python's headers. Debian, Ubuntu: apt install gcc \
python3-dev. Fedora, RHEL: dnf install gcc python3-devel. macOS: xcode-select --install.

.PHONY: help install demo lint test test-slurm fuzz benchmark clean

help:
	@echo "make demo        simulate a TP53 cohort, call it, and compare with what was planted"
	@echo "make test        the linters, mypy and pytest"
	@echo "make lint        the linters and mypy alone"
	@echo "make test-slurm  batches on a one-node SLURM cluster (needs slurm-wlm, munge and root)"
	@echo "make fuzz        the kernel's tests at length, under AddressSanitizer (Linux, gcc)"
	@echo "make benchmark   the accuracy and speed figures of the docs"
	@echo "make -j cohorts COHORTS=DIR   call every cohort folder under DIR"
	@echo "make install     only set up $(VENV)"

install: $(VENV)/installed

# An editable install compiles the kernel, so it is redone when that changes.
$(VENV)/installed: pyproject.toml setup.py $(KERNEL)
	@command -v $(firstword $(CC)) >/dev/null || { echo "$(NO_COMPILER)" >&2; exit 2; }
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet --editable '.$(if $(filter lint test fuzz,$(MAKECMDGOALS)),[dev])'
	"$(BIN)/python" -m compileall -q micado
	touch $@ $(if $(filter lint test fuzz,$(MAKECMDGOALS)),$@-dev)

$(VENV)/installed-dev: | $(VENV)/installed
	test -e $@ || "$(BIN)/python" -m pip install --quiet --editable '.[dev]'
	touch $@

demo: $(VENV)/installed
	rm -rf $(DEMO)
	"$(BIN)/micado" simulate --reference $(TP53)/reference.fa --amplicon 362-843 --amplicon 793-1246 \
		--samples 16 --output $(DEMO)
	"$(BIN)/micado" call --reference $(TP53)/reference.fa --targets $(TP53)/amplicons.bed \
		--known $(TP53)/known.vcf --annotation $(TP53)/genes.gff3 \
		--output $(DEMO)/calls.vcf --table $(DEMO)/calls.tsv --report $(DEMO)/report.html $(DEMO)/reads
	"$(BIN)/micado" evaluate --reference $(TP53)/reference.fa --truth $(DEMO)/truth.vcf --list \
		$(DEMO)/calls.vcf
	@echo "The report is $(DEMO)/report.html"

lint: $(VENV)/installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/cython-lint" $(KERNEL)
	"$(BIN)/mypy"

test: lint
	"$(BIN)/pytest" -n auto

test-slurm: $(VENV)/installed-dev
	"$(BIN)/python" -m pip install --quiet snakemake-executor-plugin-slurm
	MICADO_SLURM=1 "$(BIN)/pytest" tests/tools/test_slurm.py

FUZZ_ROUNDS ?= 4000
fuzz: $(VENV)/installed-dev
	rm -rf build/fuzz && mkdir -p build/fuzz/source
	cp -R micado tests setup.py pyproject.toml README.md LICENSE build/fuzz/source
	cd build/fuzz && CFLAGS="-fsanitize=address,undefined -fno-sanitize-recover=all" \
		"$(BIN)/python" -m pip install --quiet --no-deps --target site ./source
	cp -R tests build/fuzz/site
	cd build/fuzz/site && LD_PRELOAD="$$($(CC) -print-file-name=libasan.so) $$($(CC) -print-file-name=libstdc++.so)" \
		ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc MICADO_FUZZ_ROUNDS=$(FUZZ_ROUNDS) \
		"$(BIN)/python" -m pytest -q -n auto --rootdir . \
		tests/kernel tests/evidence/test_counting.py

benchmark: $(VENV)/installed
	"$(BIN)/python" -m benchmarks $(PARTS)

include micado/tools/batches/Makefile
cohorts: $(VENV)/installed

clean:
	rm -rf build dist

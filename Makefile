# Each goal sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)
export COHORTS REFERENCE SCAN_OPTIONS CALL_OPTIONS

TP53 := data/tp53
DEMO := build/demo

.PHONY: help install demo test benchmark cohorts clean

help:
	@echo "make demo        simulate a TP53 cohort, call it, and compare with what was planted"
	@echo "make test        ruff, mypy and pytest"
	@echo "make benchmark   the accuracy and speed figures of the docs"
	@echo "make -j cohorts COHORTS=DIR   call every cohort folder under DIR"
	@echo "make install     only set up $(VENV)"

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv "$(VENV)"
	"$(BIN)/python" -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: $(VENV)/installed
	"$(BIN)/python" -m pip install --quiet --editable '.[dev]'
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

test: $(VENV)/installed-dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/pytest" -n auto

benchmark: $(VENV)/installed
	"$(BIN)/python" -m benchmarks $(PARTS)

# A bare -j would start every scan at once, so it stands for one per core.
cohorts: $(VENV)/installed
	@test -n "$$COHORTS" || { echo "Name the folder of cohorts: make cohorts COHORTS=DIR" >&2; exit 2; }
	@"$(BIN)/python" workflow/cohort_jobs.py "$$COHORTS"
	@$(MAKE) --no-print-directory -C "$$COHORTS/.micado" \
		$(if $(filter -j,$(MAKEFLAGS)),-j$$(getconf _NPROCESSORS_ONLN))

clean:
	rm -rf build dist

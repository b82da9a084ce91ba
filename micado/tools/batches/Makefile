# Scan jobs for each sample, and one call job per cohort. It needs `micado` on PATH.
#
#     make -f "$(micado workflow)/Makefile" -j cohorts COHORTS=DIR

# A batch's settings are taken as typed: a $ may be part of a file's name.
BATCH := COHORTS REFERENCE SCAN_OPTIONS CALL_OPTIONS
$(foreach name,$(BATCH),$(eval override $(name) := $$(value $(name))))
export $(BATCH)
MAKEOVERRIDES :=

.PHONY: cohorts

# A bare -j would start every scan at once, so it stands for one per core.
cohorts:
	@test -n "$$COHORTS" || { echo "Name the folder of cohorts: add COHORTS=DIR" >&2; exit 2; }
	@jobs=$$(micado jobs --reference="$$REFERENCE" --scan-options="$$SCAN_OPTIONS" \
		--call-options="$$CALL_OPTIONS" -- "$$COHORTS") && \
		$(MAKE) --no-print-directory -C "$$jobs" \
		$(if $(filter -j,$(MAKEFLAGS)),-j$$(getconf _NPROCESSORS_ONLN))

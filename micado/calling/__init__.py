"""Verdicts from all samples' evidence: background, tests, filters and genotypes."""

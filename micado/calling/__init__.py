"""Verdicts from all samples' evidence: tests, filters, normals, genotypes and phase."""

"""Verdicts from all samples' evidence: tests, filters, normals, genotypes and phase.

To follow an allele from its counts to its verdict, read `cohort.py` and then `batch.py`.
To add a filter, read `artefacts/filters.py`.
"""

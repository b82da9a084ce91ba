"""Mends sequencing errors with no reference, from the counts of k-mers."""

"""Batches of cohorts: their jobs, and the Makefile and Snakefile that run them."""

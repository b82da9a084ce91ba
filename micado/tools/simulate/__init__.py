"""Simulates cohorts with known mutations, and scores calls against their truth."""

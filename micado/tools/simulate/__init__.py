"""Synthetic cohorts, and scores against their truth."""

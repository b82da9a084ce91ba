"""Strain typing: which known strains a sample holds, and in what shares."""

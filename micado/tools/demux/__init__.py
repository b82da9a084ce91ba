"""Splits pooled reads into a file for each barcode."""

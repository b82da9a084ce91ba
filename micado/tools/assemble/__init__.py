"""Transcripts from reads, with no reference."""

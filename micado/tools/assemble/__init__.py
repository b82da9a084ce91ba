"""Assembles transcripts from reads, with no reference. `run` lists the steps."""

"""Junctions in one sample: between two targets, far within one, or to no target."""

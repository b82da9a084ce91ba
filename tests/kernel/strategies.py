"""Input that Hypothesis generates for several tests of the kernel."""

from hypothesis import strategies as st

_UNITS = ["A", "AA", "CA", "C", "GGG", "T", "N", "ACGTTGCA"]

# Short sequences that are full of runs and repeats, where alignments are most often tied.
repetitive = st.lists(st.sampled_from(_UNITS), max_size=7).map("".join)

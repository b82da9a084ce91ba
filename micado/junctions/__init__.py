"""Junctions in one sample: between two targets, far within one, or to no target.

The steps, in order: `split_reads` finds where reads leave the reference; `proposing` groups those
that recur, with `consensus` to spell each group and `placing` to find its far side; `matching`
assigns every split read to a junction; and `counting` sums them up.
"""

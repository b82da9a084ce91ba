"""Odd and damaged reads, for the tests of the kernel."""

import os

import numpy as np

from micado.model.sequence import reverse_complement

# `make fuzz` asks for many more rounds than a usual run of the tests has time for.
FUZZ_ROUNDS = int(os.environ.get("MICADO_FUZZ_ROUNDS", "150"))


def mangled(rng, sequences):
    """Return pieces of the records, end to end: cut, turned, repeated, padded and misread."""
    bases = ""
    for _ in range(rng.integers(1, 5)):
        source = sequences[rng.integers(len(sequences))]
        start, end = sorted(rng.choice([0, len(source), *rng.integers(len(source), size=3)], 2))
        piece = source[start:end] * rng.choice([1, 1, 1, 2, 5])
        bases += reverse_complement(piece) if rng.random() < 0.15 else piece
        bases += "".join(rng.choice(list("ACGT"), rng.choice([0, 0, 0, 1, 3, 20, 200])))
    return misread(rng, bases, rng.choice([0, 0.01, 0.05]))


def misread(rng, bases, rate):
    """Return the bases with errors at a rate: lost, changed, unknown or doubled bases."""
    letters = list(bases)
    for at in np.flatnonzero(rng.random(len(letters)) < rate):
        letters[at] = rng.choice(["", "A", "C", "G", "T", "N", 2 * letters[at]])
    return "".join(letters)

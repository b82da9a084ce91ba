"""A sequencer that reads both ends of a fragment, and miscalls bases of low quality most."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from micado.model.arrays import Ints
from micado.model.sequence import BASES, reverse_complement
from micado.reads.adapters import TRUSEQ

Read = tuple[str, str]  # bases and qualities

_QUALITIES = np.array([37, 25, 11])  # NovaSeq's three bins; a base errs as its quality says
_POOR_FIRST = 0.02  # the share of bases below the best bin, at a read's start
_POOR_LAST = 0.12  # and at its end, by when the clusters have fallen out of step
_POOR_BY_MATE = 1.0, 1.5  # read 2 is the worse
_WORST_SHARE = 0.3  # the share of poor bases that are in the worst bin
_CONTEXT_BASES = 4  # a base and those read just before it set its rate, and what it is taken for
_CONTEXT_SPREAD = 0.6  # the standard deviation of log rates between contexts
_SAMPLE_SPREAD = 0.25  # and between samples, which differ less
_FAVOURED_SHARE = 0.5  # the share of miscalls that give the context's own wrong base
_BATCH = 10_000  # reads at a time, to bound memory
_LETTERS = np.frombuffer(BASES.encode(), np.uint8)
_CODES = np.array([BASES.find(chr(letter)) for letter in range(256)], np.int16)


class Illumina:
    """One run of the sequencer, whose errors recur across samples and on one strand.

    `noise` multiplies their rate.
    """

    def __init__(self, noise: float, read_length: int, rng: np.random.Generator) -> None:
        self._noise, self._length = noise, read_length
        self._effects = rng.lognormal(-(_CONTEXT_SPREAD**2) / 2, _CONTEXT_SPREAD, 4**_CONTEXT_BASES)
        self._favoured = rng.integers(1, 4, 4**_CONTEXT_BASES)

    def pairs(
        self, fragments: Sequence[str], rng: np.random.Generator
    ) -> tuple[list[Read], list[Read]]:
        """Read one sample's fragments, and return its first reads and its second reads."""
        first: list[Read] = []
        second: list[Read] = []
        for batch in self.batches(fragments, rng):
            first += batch[0]
            second += batch[1]
        return first, second

    def batches(
        self, fragments: Sequence[str], rng: np.random.Generator
    ) -> Iterator[tuple[list[Read], list[Read]]]:
        """Read one sample's fragments, and yield first and second reads a batch at a time."""
        noise = self._noise * rng.lognormal(-(_SAMPLE_SPREAD**2) / 2, _SAMPLE_SPREAD)
        for start in range(0, len(fragments), _BATCH):
            batch = fragments[start : start + _BATCH]
            turned = [reverse_complement(bases) for bases in batch]
            yield self._reads(batch, 0, noise, rng), self._reads(turned, 1, noise, rng)

    def _reads(
        self, strands: Sequence[str], mate: int, noise: float, rng: np.random.Generator
    ) -> list[Read]:
        """Read the start of each strand, as the first mate (0) or as the second (1)."""
        length = self._length
        # Past a short fragment comes the adapter, and then no signal, which reads as G.
        beyond = TRUSEQ[mate] + "G" * length
        text = "".join((strand[:length] + beyond)[:length] for strand in strands)
        letters = np.frombuffer(bytearray(text, "ascii"), np.uint8).reshape(-1, length)

        poor = np.linspace(_POOR_FIRST, _POOR_LAST, length) * _POOR_BY_MATE[mate]
        luck = rng.random(letters.shape)
        bins = (luck < poor).astype(np.uint8) + (luck < _WORST_SHARE * poor)
        self._miscall(letters, bins, noise, rng)

        bases = letters.tobytes().decode()
        qualities = (_QUALITIES + ord("!")).astype(np.uint8)[bins].tobytes().decode()
        starts = range(0, len(bases), length)
        return [
            (bases[start : start + length], qualities[start : start + length]) for start in starts
        ]

    def _miscall(self, letters: Ints, bins: Ints, noise: float, rng: np.random.Generator) -> None:
        """Change letters in place, each at the rate of its quality's bin and its context."""
        codes = _CODES[letters]
        contexts = np.zeros_like(codes)
        for back in range(_CONTEXT_BASES):
            contexts[:, back:] += codes[:, : self._length - back] % 4 * 4**back
        rates = (noise * 10 ** (-_QUALITIES / 10))[bins] * self._effects[contexts]
        wrong = (rng.random(codes.shape) < rates) & (codes >= 0)
        count = int(wrong.sum())
        favoured = rng.random(count) < _FAVOURED_SHARE
        steps = np.where(favoured, self._favoured[contexts[wrong]], rng.integers(1, 4, count))
        letters[wrong] = _LETTERS[(codes[wrong] + steps) % 4]

"""Why most of a sample's reads were set aside, and what to do about it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from micado.calling.overview import Counted
from micado.graph.kmers import pack
from micado.graph.reference import SEPARATOR, ReferenceGraph
from micado.graph.rules import RULES
from micado.model.arrays import Flags, Ints, find
from micado.model.errors import listed, log
from micado.model.sample import Sample
from micado.model.sequence import reverse_complement
from micado.model.settings import Settings
from micado.reads.alignments import AlignmentContext
from micado.reads.batches import batches
from micado.reads.indexed import MIN_MAPPING_QUALITY

_HEAVY_LOSS = 0.5  # of a sample's reads
_MANY_DIVERGENT, _FEW_READS = 0.1, 20  # of those placed; and so few that chance could make them
_PEEKED_READS, _PEEKED_BASES = 300, 1000  # of each; enough to tell the commonest cause
_WORD = Settings().kmer_size  # bases that seldom match by chance
_LONGEST_DIMER = 100  # two primers with their tails
_ADAPTERS = "AGATCGGAAGAGC", "CTGTCTCTTATAC"  # TruSeq and Nextera, as a read runs into them

_CAUSES = {
    "short": (
        "they are too short: {needed} bases must match, and at least one k-mer (--kmer-size is "
        "{k}). Give untrimmed or longer reads."
    ),
    "short_for_k": "they are too short for a k-mer of {k} bases. Lower --kmer-size.",
    "noisy_for_k": "they have too many differences for k-mers of {k} bases. Lower --kmer-size.",
    "dimer": (
        "they look like primer or adapter dimers, in which under {needed} bases in a row "
        "match. Clean up the library, or repeat the PCR with more template."
    ),
    "blank": "they are mostly N, or one base repeated. The sequencing failed: repeat it.",
    "foreign": "they are of another gene, or off target. Check the sample and --reference.",
    "ambiguous": (
        "they fit two places of the reference equally, or only in pieces. Remove repeated records "
        "from --reference."
    ),
    "divergent": (
        "they are similar to the reference, but too divergent. If it is the right gene, raise "
        "--max-divergence, or use a closer strain."
    ),
    "duplicate": (
        "they are flagged as duplicates. Amplicon reads all look like duplicates: use "
        "--duplicates keep."
    ),
    "qc_failed": "they are flagged as having failed the instrument's checks. Sequence it again.",
    "unfit": "they do not fit --read-structure.",
    "tags": "their families are smaller than --min-family-size. Lower it, or sequence deeper.",
    "duplex": (
        "their molecules were not read on both strands, or not --min-family-size times. "
        "If the library has duplex tags, sequence deeper; if not, call without --duplex."
    ),
    "misplaced": (
        f"they have a mapping quality under {MIN_MAPPING_QUALITY}, lie in a pile, or do not match "
        "where they were aligned. Check that they were aligned to this --reference."
    ),
    "unplaced": (
        "they are too short, or of another gene. Check the sample, --reference and --kmer-size."
    ),
}


class UnusedReadDiagnosis:
    """Looks at the first reads of a sample, so its files must still be there."""

    def __init__(self, path: Path, reference: ReferenceGraph) -> None:
        self._path, self._reference = path, reference

    def explain(self, sample: Sample, fates: Mapping[str, int]) -> str:
        """Why no read of a sample was placed; nothing if they are just of another gene."""
        cause = self._cause(sample, fates)
        return "" if cause in ("foreign", "unplaced") else self._told(cause)

    def warn(self, samples: Sequence[Sample], evidence: Sequence[Counted]) -> None:
        names: dict[str, list[str]] = defaultdict(list)
        for sample, own in zip(samples, evidence, strict=True):
            is_meant_to_have_reads = not sample.background and not sample.blank
            if is_meant_to_have_reads and (message := self._message(sample, own)):
                names[message].append(sample.name)
        for message, which in names.items():
            log.warning(message.format(listed(which)))

    def _message(self, sample: Sample, evidence: Counted) -> str:
        """With a place for the samples' names."""
        fates, molecules = dict(evidence.reads), evidence.molecules
        if molecules.unit != "fragments":
            # The copies of a molecule that was counted are no loss.
            fates["placed"] += fates.pop("duplicate") * (fates["placed"] > 0)
        if molecules.counted < molecules.families or "unfit" in molecules.doubts:
            fates["unfit" if "unfit" in molecules.doubts else molecules.unit] = fates.pop(
                "qc_failed"
            )
        placed, total = fates["placed"], sum(fates.values())
        if not total:
            return "No reads, so every genotype is ./., in {}."
        if placed < _HEAVY_LOSS * total:
            cause = self._cause(sample, fates)
            what = "Most reads were set aside"
            if not placed and cause not in ("duplicate", "qc_failed", "unfit", "tags", "duplex"):
                what = "No read matches the reference"
            return f"{what} in {{}}: {self._told(cause)}"
        if fates["divergent"] > max(_MANY_DIVERGENT * placed, _FEW_READS):
            return "Many reads are too divergent to be the target's (see --max-divergence) in {}."
        return ""

    def _told(self, cause: str) -> str:
        return _CAUSES[cause].format(k=self._reference.k, needed=RULES.min_matched)

    def _cause(self, sample: Sample, fates: Mapping[str, int]) -> str:
        fate = max((fate for fate in fates if fate != "placed"), key=lambda fate: fates[fate])
        if fate != "unplaced":
            return fate if fate in _CAUSES else "unplaced"
        return self._why_unplaced(sample, fates)

    def _why_unplaced(self, sample: Sample, fates: Mapping[str, int]) -> str:
        causes = Counter(map(self._cause_in, self._first_reads(sample)))
        if not causes:
            return "unplaced"
        # The reads that were placed look like those that fit two places.
        found = fates["placed"] + fates["divergent"]
        causes["ambiguous"] -= round(causes.total() * found / (found + fates["unplaced"]))
        return causes.most_common(1)[0][0]

    def _first_reads(self, sample: Sample) -> list[str]:
        for source in sample.sources:
            if source.format != "evidence":
                for batch in batches(source, AlignmentContext(self._path), Counter()):
                    return batch.sequences[:: len(batch.sequences) // _PEEKED_READS + 1]
        return []

    def _cause_in(self, read: str) -> str:
        read, k = read[:_PEEKED_BASES], self._reference.k
        words, is_whole = pack(read.encode(), _WORD)
        matches = is_whole & find(self._words, words)[1]
        matched = _covered(matches, _WORD)
        if matched >= RULES.min_matched:
            if len(read) < k:
                return "short_for_k"
            words_in_kmer = np.ones(max(k - _WORD, 0) + 1, int)
            kmers = np.convolve(matches, words_in_kmer, "valid") == len(words_in_kmer)
            is_anchored = _covered(kmers, max(k, _WORD)) >= RULES.min_matched
            if not is_anchored:
                return "noisy_for_k"
            longest = max(len(run) for run in matches.tobytes().split(b"\0")) + _WORD - 1
            is_two_primers = longest < RULES.min_matched and len(read) <= _LONGEST_DIMER
            return "dimer" if is_two_primers else "ambiguous"
        if len(read) < max(k, RULES.min_matched):
            return "short"
        if any(adapter in read[:_LONGEST_DIMER] for adapter in _ADAPTERS):
            return "dimer"
        if 2 * read.count("N") > len(read) or len(set(read)) == 1:
            return "blank"
        return "dimer" if matched and len(read) <= _LONGEST_DIMER else "foreign"

    @cached_property
    def _words(self) -> Ints:
        text = self._reference.text
        words, is_whole = pack((text + SEPARATOR + reverse_complement(text)).encode(), _WORD)
        return np.sort(words[is_whole])


def _covered(starts: Flags, size: int) -> int:
    """How many bases lie in the words of some size that begin at the flagged places."""
    return int(np.count_nonzero(np.convolve(starts, np.ones(size, int)))) if starts.any() else 0


class WindowLosses(UnusedReadDiagnosis):
    """It has the graph of one window only, so a look at the first reads would tell nothing."""

    def _why_unplaced(self, sample: Sample, fates: Mapping[str, int]) -> str:
        is_aligned = sample.sources[0].format in ("bam", "cram")
        return "misplaced" if is_aligned else "unplaced"

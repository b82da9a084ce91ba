"""Works out why most of a sample's reads were set aside, and says what to do about it."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from micado.calling.overview import SampleSummary
from micado.graph.kmers import pack
from micado.graph.reference import SEPARATOR, ReferenceGraph
from micado.graph.rules import RULES
from micado.model.arrays import Flags, Ints, find_sorted
from micado.model.errors import listed, log
from micado.model.sample import Sample
from micado.model.sequence import reverse_complement
from micado.model.settings import Settings
from micado.reads.adapters import has_adapter
from micado.reads.alignments import AlignmentContext
from micado.reads.batches import batches
from micado.reads.homes import MIN_MAPPING_QUALITY

_HEAVY_LOSS = 0.5  # a sample with less than this share of its reads placed gets a warning
_MANY_DIVERGENT = 0.1  # as a share of the placed reads: more than a few poor reads explain
_FEW_READS = 20  # so few divergent reads could come of chance, whatever their share
_PEEKED_READS = 300  # enough to tell the commonest cause
_PEEKED_BASES = 1000  # of each read, so that long reads take no longer
_WORD_SIZE = Settings().kmer_size  # bases that seldom match by chance
_LONGEST_DIMER = 100  # two primers with their tails
# For each cause, the end of a sentence that says what is wrong with the reads, and the remedy.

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
    """Finds the commonest reason for which a sample's reads were set aside.

    It looks at the sample's first reads, so the files must still be there.
    """

    def __init__(self, path: Path, reference: ReferenceGraph) -> None:
        self._path, self._reference = path, reference

    def explain(self, sample: Sample, fates: Mapping[str, int]) -> str:
        """Say why no read of a sample was placed; nothing if they are just of another gene."""
        cause = self._cause(sample, fates)
        return "" if cause in ("foreign", "unplaced") else self._advice(cause)

    def warn(self, samples: Sequence[Sample], evidence: Sequence[SampleSummary]) -> None:
        """Warn of samples that lost many reads, once for all that have the same cause."""
        names: dict[str, list[str]] = defaultdict(list)
        for sample, counts in zip(samples, evidence, strict=True):
            is_meant_to_have_reads = not sample.background and not sample.blank
            if is_meant_to_have_reads and (message := self._message(sample, counts)):
                names[message].append(sample.name)
        for message, affected in names.items():
            log.warning(message.format(listed(affected)))

    def _message(self, sample: Sample, evidence: SampleSummary) -> str:
        """Return a sample's warning, if any, with `{}` where the samples' names go."""
        fates, molecules = dict(evidence.reads), evidence.molecules
        if molecules.unit != "fragments":
            # The copies of a molecule that was counted are no loss.
            fates["placed"] += fates.pop("duplicate") * (fates["placed"] > 0)
        if molecules.counted < molecules.families or "unfit" in molecules.doubts:
            # Reads that were dropped for their tags were counted with those that failed QC.
            cause: str = "unfit" if "unfit" in molecules.doubts else molecules.unit
            fates[cause] = fates.pop("qc_failed")
        placed, total = fates["placed"], sum(fates.values())
        if not total:
            return "No reads, so every genotype is ./., in {}."
        if placed < _HEAVY_LOSS * total:
            cause = self._cause(sample, fates)
            what = "Most reads were set aside"
            if not placed and cause not in ("duplicate", "qc_failed", "unfit", "tags", "duplex"):
                what = "No read matches the reference"
            return f"{what} in {{}}: {self._advice(cause)}"
        if fates["divergent"] > max(_MANY_DIVERGENT * placed, _FEW_READS):
            return "Many reads are too divergent to be the target's (see --max-divergence) in {}."
        return ""

    def _advice(self, cause: str) -> str:
        return _CAUSES[cause].format(k=self._reference.k, needed=RULES.min_matched)

    def _cause(self, sample: Sample, fates: Mapping[str, int]) -> str:
        """Return the key in `_CAUSES` for most of the reads that were set aside."""
        fate = max((fate for fate in fates if fate != "placed"), key=lambda fate: fates[fate])
        if fate != "unplaced":
            return fate if fate in _CAUSES else "unplaced"
        return self._why_unplaced(sample, fates)

    def _why_unplaced(self, sample: Sample, fates: Mapping[str, int]) -> str:
        """Return the commonest reason for which the sample's first reads would not be placed."""
        causes = Counter(map(self._cause_in_read, self._first_reads(sample)))
        if not causes:
            return "unplaced"
        # The reads that were placed look like those that fit two places.
        found = fates["placed"] + fates["divergent"]
        causes["ambiguous"] -= round(causes.total() * found / (found + fates["unplaced"]))
        return causes.most_common(1)[0][0]

    def _first_reads(self, sample: Sample) -> list[str]:
        """Pick some reads, evenly from the first batch of the sample's first file of reads."""
        for source in sample.sources:
            if source.format != "evidence":
                for batch in batches(source, AlignmentContext(self._path), Counter()):
                    return batch.sequences[:: len(batch.sequences) // _PEEKED_READS + 1]
        return []

    def _cause_in_read(self, read: str) -> str:
        """Guess why a read would not be placed, from the words it shares with the reference."""
        read, k = read[:_PEEKED_BASES], self._reference.k
        words, is_whole = pack(read.encode(), _WORD_SIZE)
        matches = is_whole & find_sorted(self._reference_words, words)[1]
        matched = _covered_bases(matches, _WORD_SIZE)
        if matched >= RULES.min_matched:
            if len(read) < k:
                return "short_for_k"
            words_in_kmer = np.ones(max(k - _WORD_SIZE, 0) + 1, int)
            kmers = np.convolve(matches, words_in_kmer, "valid") == len(words_in_kmer)
            is_anchored = _covered_bases(kmers, max(k, _WORD_SIZE)) >= RULES.min_matched
            if not is_anchored:
                return "noisy_for_k"
            longest = max(len(run) for run in matches.tobytes().split(b"\0")) + _WORD_SIZE - 1
            is_two_primers = longest < RULES.min_matched and len(read) <= _LONGEST_DIMER
            return "dimer" if is_two_primers else "ambiguous"
        if len(read) < max(k, RULES.min_matched):
            return "short"
        if has_adapter(read[:_LONGEST_DIMER]):
            return "dimer"
        if 2 * read.count("N") > len(read) or len(set(read)) == 1:
            return "blank"
        return "dimer" if matched and len(read) <= _LONGEST_DIMER else "foreign"

    @cached_property
    def _reference_words(self) -> Ints:
        """The packed words of both strands of the reference, sorted."""
        text = self._reference.text
        words, is_whole = pack((text + SEPARATOR + reverse_complement(text)).encode(), _WORD_SIZE)
        return np.sort(words[is_whole])


def _covered_bases(starts: Flags, size: int) -> int:
    """Count the bases that lie in words of some size, which begin at the flagged places."""
    return int(np.count_nonzero(np.convolve(starts, np.ones(size, int)))) if starts.any() else 0


class WindowedReadDiagnosis(UnusedReadDiagnosis):
    """The diagnosis for a run by windows, which does not look at reads.

    It has the graph of one window only, so the first reads would tell it nothing.
    """

    def _why_unplaced(self, sample: Sample, fates: Mapping[str, int]) -> str:
        is_aligned = sample.sources[0].format in ("bam", "cram")
        return "misplaced" if is_aligned else "unplaced"

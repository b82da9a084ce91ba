"""Each kind of edit, slid over every position of a paired amplicon."""

import math
import os

import numpy as np
import pytest

from micado.graph import alleles
from micado.model.call import Verdict
from micado.model.edit import Edit, apply_edits, normalised, right_aligned
from micado.model.target import Primer
from tests.support.builders import K, deletion, dna, duplication, evidence_of, graph_of, mates, snv
from tests.support.counted import cohort_of

READ = 150  # bases of each mate
PRIMER = 22  # bases of each primer
FLANK = 40  # bases of the reference on each side of the amplicon
PAST = 12  # bases beyond a breakpoint, with which a read surely shows its edit
MUTANT = 12  # fragments of each sample with the edit
WILD = 28  # and without it
SEED = int(os.environ.get("MICADO_SEED", "0"))


def edit_at(kind, reference, at, room, rng):
    """A random edit of one kind. An indel has from 1 to 300 bases, as far as there is room."""
    size = min(int(math.exp(rng.uniform(0, math.log(301)))), room)
    if kind == "substitution":
        return snv(reference, at, rng.integers(1, 4))
    if kind == "insertion":
        return Edit(at, "", dna(int(math.exp(rng.uniform(0, math.log(301)))), at + SEED))
    return (deletion if kind == "deletion" else duplication)(reference, at, size)


def visibility(reference, edit, start, end):
    """Whether the mates of an amplicon surely show an edit, and whether neither differs at all."""
    left = normalised(reference, edit)
    rightmost = right_aligned(reference, left).start
    # Bases from each end of the fragment to where it parts from the wild type.
    ahead, behind = rightmost - start, end - left.end
    length = end - start + edit.growth
    foreign = max(len(left.alt) - (rightmost - left.start), 0)
    shown = min(ahead, behind) + foreign + PAST <= min(READ, length)
    # Foreign bases that neither mate gets past are rebuilt if the mates overlap there.
    shown |= foreign > 0 and length <= 2 * READ - K - PAST and max(ahead, behind) < READ
    return shown, min(ahead, behind) >= READ


@pytest.mark.parametrize("listed", [True, False], ids=["primers", "no primers"])
@pytest.mark.parametrize("size", [230, 300, 380], ids=["overlap", "touch", "gap"])
@pytest.mark.parametrize("kind", ["substitution", "deletion", "insertion", "duplication"])
def test_an_edit_is_called_once_at_its_fraction_or_no_wild_type_is_claimed(kind, size, listed):
    rng, reference = np.random.default_rng([SEED, size]), dna(size + 2 * FLANK, SEED)
    start, end = FLANK, FLANK + size
    primers = [Primer(0, start, start + PRIMER, True), Primer(0, end - PRIMER, end, False)]
    graph = graph_of(reference, primers=primers * listed)
    # With less than 30 bases left between its primers, a product is taken for their dimer.
    most = size - 2 * PRIMER - 30 if kind == "deletion" else size
    sites = range(start + PRIMER, end - PRIMER)
    edits = [edit_at(kind, reference, at, min(sites.stop - at, most), rng) for at in sites]

    evidence = []
    for number, edit in enumerate(edits):
        mutant = apply_edits(reference[start:end], [edit], start)
        pairs = mates([mutant] * MUTANT + [reference[start:end]] * WILD, READ)
        evidence.append(evidence_of(graph, *pairs, name=str(number)))
    placed = [graph.place(0, normalised(reference, edit)) for edit in edits]
    cohort = cohort_of(graph, evidence)
    records = {record.key: record for record in cohort.records(dict.fromkeys(placed, ""))}

    wrong, called = [], 0
    for column, edit in enumerate(edits):
        record = records[alleles.key_of(placed[column])]
        passing = [
            other for other in records.values() if other.cells["verdict"][column] == Verdict.PASS
        ]
        shown, hidden = visibility(reference, edit, start, end)
        is_called = [other.key for other in passing] == [record.key]
        called += is_called
        if is_called:
            is_right = not hidden and record.fractions[column] == MUTANT / (MUTANT + WILD)
        elif passing:  # the first few bases of a long edit can look like a short one
            is_right = not (shown or hidden) and all(
                len(other.edit.ref + other.edit.alt) < 4 for other in passing
            )
        else:
            is_right = not shown and record.cells["verdict"][column] == Verdict.low_depth
        if not is_right:
            counts = int(record.reads[column]), int(record.cells["depth"][column])
            wrong.append((edit.start, len(edit.ref), len(edit.alt), shown, len(passing), counts))
    assert not wrong, wrong
    assert called > len(edits) / 3

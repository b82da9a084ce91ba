"""Each junction against the cohort: the test of an allele, with the filters of a junction."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from micado.calling import background, robust
from micado.calling.artefacts import jumps
from micado.calling.artefacts.contamination import TRACE_P, flag_traces
from micado.calling.learnt import Learnt
from micado.calling.noise import Noise
from micado.calling.normals import subtract_normals
from micado.calling.null import Null
from micado.evidence.coverage import Coverage
from micado.evidence.evidence import Junctions
from micado.junctions.exits import OVERHANG
from micado.junctions.matching import entrances
from micado.junctions.strands import SEED, Strands
from micado.model.arrays import Flags, Ints
from micado.model.call import NO_GENOTYPE, Cells, Verdict, cell_type
from micado.model.junction import UNKNOWN, Junction, Support
from micado.model.sample import Sample
from micado.model.settings import Settings

# A library joins two given bases no more often than a polymerase miscopies one. That rate is
# a guess, so it has a wide spread; and libraries differ more in chimeras than in errors.
_PRIOR_RATE, _PRIOR_SHAPE, _DISPERSION = 1e-5, 0.2, 0.3
_ABOVE_INTRONS = 5  # times their reads


class Judged(NamedTuple):
    junction: Junction
    background: float
    cells: Cells  # by called sample
    pairs: Ints


class _Table(NamedTuple):
    """By sample and junction."""

    reads: Ints
    pairs: Ints
    depth: Ints  # the fragments that cross it or stay on the reference, on the side with more
    scarcer: Ints  # the fragments that get as far as the junction, on the side with fewer
    artefact: Ints  # PASS if there is none


def judge(
    strands: Strands,
    samples: Sequence[Sample],
    evidence: Sequence[Junctions | None],
    learnt: Sequence[Learnt],
    settings: Settings,
) -> list[Judged]:
    """Every junction that a called sample has in the regions of interest."""
    called = [sample for sample in samples if not sample.background]
    spelled = _spellings(strands, evidence[: len(called)])
    junctions = [own for own in spelled if _is_of_interest(strands, own)]
    if not junctions:
        return []
    table = _counted(strands, junctions, evidence)
    cells = np.zeros((len(junctions), len(called)), cell_type(1 << 30))
    rates = np.zeros(len(junctions))
    is_open = np.array([own.rejoin == UNKNOWN for own in junctions])
    for batch in learnt:
        rows = _Table(*(column[batch.rows] for column in table))
        own, rate = _tested(rows, is_open, batch, settings)
        cells[:, batch.columns] = own[: len(batch.columns)].T
        rates += rate * len(batch.columns) / len(called)
    flag_traces(cells)
    found = [
        Judged(junction, float(rates[row]), cells[row], table.pairs[: len(called), row])
        for row, junction in enumerate(junctions)
    ]
    if any(sample.normal for sample in called):
        subtract_normals([own.cells for own in found], called)
    verdicts = cells["verdict"]
    cells["dosage"] = np.where(verdicts == Verdict.low_depth, NO_GENOTYPE, verdicts == Verdict.PASS)
    return found


def _key(junction: Junction) -> Junction:
    """Samples assemble more or less of an unknown partner."""
    is_open = junction.rejoin == UNKNOWN
    return junction._replace(bases=junction.bases[:SEED]) if is_open else junction


def _spellings(strands: Strands, evidence: Sequence[Junctions | None]) -> list[Junction]:
    """Each junction once, as the sample with most reads has it; in the order of the reference."""
    strongest: dict[Junction, Support] = {}
    every = (support for own in evidence if own for support in own.found)
    for support in sorted(every, key=lambda own: (-own.reads, own)):
        strongest.setdefault(_key(support.junction), support)
    junctions = [support.junction for support in strongest.values()]
    return sorted(junctions, key=lambda own: (strands.forward(own.leave), own))


def _is_of_interest(strands: Strands, junction: Junction) -> bool:
    """One side lies in a region that is called, and not merely in its flank."""
    forks = np.array([strands.forward(way.leave) for way in strands.both_ways(junction)])
    return bool(strands.reference.is_called(np.append(forks - 1, forks)).any())


def _counted(
    strands: Strands, junctions: Sequence[Junction], evidence: Sequence[Junctions | None]
) -> _Table:
    table = _Table(*np.zeros((5, len(evidence), len(junctions)), np.int64))
    columns = {_key(junction): column for column, junction in enumerate(junctions)}
    by_way_in = defaultdict(list)
    for column, junction in enumerate(junctions):
        for way in _ways_in(strands, junction):
            by_way_in[way].append(column)
    by_sequence = np.array([jumps.artefact(strands, junction) for junction in junctions])
    records = np.array([strands.record_at(junction.leave) for junction in junctions])
    crossing, reaching = (_windows(strands, junctions, beyond) for beyond in (True, False))
    is_open = np.array([own.rejoin == UNKNOWN for own in junctions])
    is_copy = np.array([jumps.is_duplication(strands, own) for own in junctions])
    for row, own in enumerate(evidence):
        if own is None:
            continue
        _add_support(
            strands, own.found, columns, by_way_in, is_open, _Table(*(t[row] for t in table))
        )
        staying, arriving = (
            _by_side(own.staying, windows, is_open) for windows in (crossing, reaching)
        )
        # A molecule with a duplication also crosses both forks as the reference does.
        reads, most = table.reads[row], staying.max(axis=0)
        table.depth[row] = np.where(is_copy, np.maximum(most, reads), most + reads)
        table.scarcer[row] = np.clip(arriving.min(axis=0), reads, table.depth[row])
        is_intron = (by_sequence == Verdict.intron) & is_open
        cleared = is_intron & _stand_out(reads * is_intron, table.depth[row], records)
        table.artefact[row, ~cleared] = np.minimum(table.artefact[row], by_sequence)[~cleared]
    return table


def _stand_out(reads: Ints, depth: Ints, records: Ints) -> Flags:
    """Of the ways into introns, those that only look so. A gene has many, and they are alike."""
    others = np.bincount(records, reads)[records] - reads
    stand_out: Flags = (2 * reads > depth) & (reads > _ABOVE_INTRONS * (others + 1))
    return stand_out


def _ways_in(strands: Strands, junction: Junction) -> list[tuple[str, str]]:
    """The bases on both sides of each fork: all that a sample with short reads may know of it."""
    ways = strands.both_ways(junction)
    return [(strands.before(way.leave, SEED), strands.beyond(way, SEED)) for way in ways]


def _add_support(
    strands: Strands,
    found: Sequence[Support],
    columns: Mapping[Junction, int],
    by_way_in: Mapping[tuple[str, str], list[int]],
    is_open: Flags,
    row: _Table,
) -> None:
    """Reads that may be of another sample's junction measure its noise, and are not called."""
    row.artefact[:] = Verdict.shadow
    for support in found:
        for way in _ways_in(strands, support.junction):
            for column in by_way_in.get(way, ()):
                if is_open[column] or support.junction.rejoin == UNKNOWN:
                    row.reads[column] = max(row.reads[column], support.reads)
    for junction, reads, pairs, artefact in found:
        if (column := columns.get(_key(junction), -1)) >= 0:
            row.reads[column], row.pairs[column] = reads, pairs
            row.artefact[column] = Verdict[artefact] if artefact else Verdict.PASS


def _windows(strands: Strands, junctions: Sequence[Junction], beyond: bool) -> Ints:
    """The stretch before each fork, and maybe `beyond` it: its junction, side, start and end."""
    rows = []
    for column, junction in enumerate(junctions):
        for own in entrances(strands, junction):
            ends = own.first - OVERHANG, own.last + OVERHANG if beyond else own.first
            rows.append((column, own.side, *sorted(map(strands.forward, ends))))
    windows: Ints = np.maximum(np.array(rows).T, 0)
    return windows


def _by_side(coverage: Coverage, windows: Ints, is_open: Flags) -> Ints:
    """The fragments that cover the windows, on all splice forms. One side stands for two."""
    column, side, start, end = windows
    counts = np.zeros((2, len(is_open)), np.int64)
    np.add.at(counts, (side, column), np.maximum(coverage.spanning(start, end), 0))
    counts[1, is_open] = counts[0, is_open]
    return counts


def _tested(table: _Table, is_open: Flags, batch: Learnt, settings: Settings) -> tuple[Cells, Ints]:
    """The cells by sample and junction, and each junction's background rate."""
    reads, depth = table.reads, table.depth
    # A chimera needs a molecule of each side, so the scarcer one limits how many there can be.
    scarcity = (table.scarcer.sum(axis=0) + 1) / (depth.sum(axis=0) + 1)
    prior = Null(_PRIOR_RATE * scarcity, np.full(len(scarcity), _PRIOR_SHAPE))
    alike = np.ones(reads.shape)
    noise = Noise(prior, alike, 0 * alike, np.full(len(scarcity), _DISPERSION), alike[:, 0], 1, 1)
    controls = np.array([sample.control for sample in batch.samples])
    null, rate, unexplained, _ = background.estimate(noise, reads, depth, controls)

    p, z = robust.p_values(null, reads, depth, depth > 0), null.z_score(reads, depth)
    significant = p <= batch.trial.threshold
    # A pseudogene ends in foreign bases too. In every sample, that is likelier than one partner.
    has_it = reads >= robust.MIN_READS
    is_lacked = ((depth >= robust.MIN_DEPTH) & ~has_it).any(axis=0)
    in_all = is_open & ~is_lacked & (has_it.sum(axis=0) >= background.MIN_COHORT)
    reasons = [
        (~significant & (depth < robust.MIN_DEPTH), Verdict.low_depth),
        (reads == 0, Verdict.no_reads),
        (reads < settings.vaf_floor * table.scarcer, Verdict.min_vaf),
        (reads < robust.MIN_READS, Verdict.few_reads),
        ((~significant & unexplained) | in_all, Verdict.recurrent),
        (~significant, Verdict.background),
        (z < settings.z_floor, Verdict.low_z),
    ]
    verdicts = robust.first_reason(reasons, Verdict.PASS)
    is_artefact = (verdicts >= Verdict.background) & (table.artefact != Verdict.PASS)

    cells = np.zeros(reads.shape, cell_type(1 << 30))
    cells["verdict"] = np.where(is_artefact, table.artefact, verdicts)
    cells["alt"][..., 0] = cells["tested_reads"] = reads
    cells["depth"] = cells["tested_depth"] = depth
    cells["ref"][..., 0] = depth - reads
    cells["p"], cells["z"] = p, np.where(depth > 0, z, np.nan)
    cells["null_mean"], cells["null_shape"] = null
    cells["contaminated"] = (reads >= robust.MIN_READS) & (p <= TRACE_P)
    return cells, rate

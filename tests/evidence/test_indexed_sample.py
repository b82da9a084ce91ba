"""Reading a sample by its index, window by window, against reading its whole files."""

from collections import Counter
from contextlib import ExitStack, contextmanager

import numpy as np
import pysam
import pytest

from micado import InputError, Settings
from micado.assay.plan import cut
from micado.evidence.indexed_sample import IndexedSample
from micado.evidence.scan import Scanner
from micado.formats.contig_names import ContigNames
from micado.graph import alleles
from micado.graph.reference import ReferenceGraph
from micado.model.library import summed_molecules
from micado.model.sample import Sample, Source
from micado.model.settings import library_of
from micado.model.target import Region, Target
from micado.model.window import origins
from micado.outputs.viewing.batches import batches_of
from micado.reads.alignments import AlignmentContext, fragments
from micado.reads.indexed import open_indexed
from micado.reads.region_reads import IndexedLines
from micado.reads.window_reads import WindowReads
from tests.support.awkward_alignments import AwkwardLibrary
from tests.support.builders import K, fasta

WINDOW, FLANK = 2000, 1500
INLINE = "6M+T 6M+T"
LIBRARIES = {
    "untagged": ({}, {}),
    "kept": ({}, {"duplicates": "keep"}),
    "RX": ({"tags": "RX"}, {"umi": "RX"}),
    "name": ({"tags": "name"}, {"umi": "name", "min_family_size": 2}),
    "inline": ({"tags": "inline"}, {"read_structure": INLINE}),
    "duplex": ({"tags": "inline", "is_duplex": True}, {"read_structure": INLINE, "duplex": True}),
}
# Targets that lie one base apart, within a read of each other, and within a pair of each other.
PANEL = [("one", 500, 900), ("one", 901, 1300), ("one", 1330, 1700), ("one", 1850, 2300)]
PANEL += [("one", 3000, 6500), ("one", 8000, 8300), ("two", 200, 700), ("two", 900, 1400)]
# No ordinary molecule lies on the second of these, which is a window of its own.
END_APART = [("one", 0, 10_500), ("one", 11_000, 12_000), ("two", 0, 4000)]


class Run:
    """One sample's files and settings, to be scanned whole or by windows."""

    def __init__(self, library, paths, spans=None, read_groups=None, **settings):
        self._contigs, self._library = library.contigs, library_of(Settings(**settings))
        spans = spans or [(name, 0, len(bases)) for name, bases in self._contigs.items()]
        self.targets = [self._target(*span) for span in spans]
        self.windows = list(cut(self.targets, WINDOW, FLANK))
        sources = [Source(path, path.name, path.suffix[1:], None, read_groups) for path in paths]
        self.sample = Sample("S", tuple(sources))
        self._context = AlignmentContext(
            reference=library.fasta,
            tag="RX" if self._library.umi == "RX" else None,
            keeps_duplicates=self._library.uses_tags or self._library.duplicates == "keep",
            contigs=ContigNames.of(self.targets),
        )

    def _target(self, contig, start, end):
        return Target(contig, self._contigs[contig][start:end], start, len(self._contigs[contig]))

    def _scanner(self, targets):
        return Scanner(ReferenceGraph(targets, K), 1.0, self._context, self._library)

    def whole(self):
        return self._scanner(self.targets).scan(self.sample)

    @contextmanager
    def indexed(self):
        def scanner_of(pieces):
            return self._scanner([self._target(p.contig, p.start, p.end) for p in pieces])

        with ExitStack() as stack:
            files = [
                stack.enter_context(open_indexed(s, self._context)) for s in self.sample.sources
            ]
            yield IndexedSample(self.sample, files, self.targets, scanner_of)

    def by_windows(self):
        """Gives the pieces and the evidence of each window that has reads."""
        with self.indexed() as reads:
            calibration = reads.calibrate()
            found = [(pieces, reads.scan(pieces, calibration, False)[0]) for pieces in self.windows]
        return [(pieces, evidence) for pieces, evidence in found if evidence]

    def counts_at_snvs(self, scanned):
        """Gives the depth, and the fragments with an SNV, at each site of one in the cores."""
        counts = {}
        for pieces, evidence in scanned:
            starts = alleles.starts(evidence.alleles.keys)
            for piece, origin in zip(pieces, origins(pieces), strict=True):
                for at in range(piece.core_start + -piece.core_start % 250, piece.core_end, 250):
                    position = origin + at - piece.start
                    carriers = int(evidence.alleles.reads(starts == position).sum())
                    counts[piece.contig, at] = (
                        int(evidence.depth(np.array([position]))[0]),
                        carriers,
                    )
        return counts

    def as_one_window(self, evidence):
        return [(next(cut(self.targets, 1 << 30, 0)), evidence)]


def fates(evidence):
    return sum((Counter(window.reads) for window in evidence), Counter())


def assert_windows_sum_to_the_whole(run):
    whole, scanned = run.whole(), run.by_windows()
    windows = [evidence for _, evidence in scanned]
    assert fates(windows) == fates([whole])
    summed = summed_molecules(whole.molecules.unit, [window.molecules for window in windows])
    assert summed == summed_molecules(whole.molecules.unit, [whole.molecules])
    assert {window.molecules.library for window in windows} == {whole.molecules.library}
    if whole.confirmed:
        assert fates(window.confirmed for window in windows) == fates([whole.confirmed])
    expected = run.counts_at_snvs(run.as_one_window(whole))
    found = run.counts_at_snvs(scanned)
    assert found == {site: expected[site] for site in found}
    assert sum(carriers for _, carriers in found.values()) > 10


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", LIBRARIES)
def test_the_windows_sum_to_the_whole_file(tmp_path, kind, seed):
    making, settings = LIBRARIES[kind]
    library = AwkwardLibrary(tmp_path, seed, **making).add(400)
    assert_windows_sum_to_the_whole(Run(library, [library.write("S")], **settings))


@pytest.mark.parametrize("kind", ["untagged", "duplex"])
def test_a_bam_and_a_cram_file_of_one_sample_sum_to_the_whole(tmp_path, kind):
    making, settings = LIBRARIES[kind]
    library = AwkwardLibrary(tmp_path, 2, **making).add(400)
    paths = library.write("a", "bam", groups="a"), library.write("b", "cram", groups="b")
    assert_windows_sum_to_the_whole(Run(library, paths, **settings))


@pytest.mark.parametrize("kind", ["untagged", "RX", "duplex"])
def test_mates_that_their_tags_describe_sum_to_the_whole(tmp_path, kind):
    making, settings = LIBRARIES[kind]
    library = AwkwardLibrary(tmp_path, 10, describes_mates=True, **making).add(400)
    assert_windows_sum_to_the_whole(Run(library, [library.write("S")], **settings))


def test_a_described_mate_that_another_window_counts_is_not_fetched(tmp_path, monkeypatch):
    library = AwkwardLibrary(tmp_path, 11, describes_mates=True).add(400, ["ordinary", "far mate"])
    run, fetched = Run(library, [library.write("S")]), []
    monkeypatch.setattr(
        IndexedLines, "primaries_at", lambda _, places: fetched.extend(places) or ()
    )
    assert_windows_sum_to_the_whole(run)
    assert not fetched


def test_one_sample_of_a_shared_file_sums_to_the_whole(tmp_path):
    library = AwkwardLibrary(tmp_path, 3).add(400)
    assert_windows_sum_to_the_whole(Run(library, [library.write("S")], read_groups=frozenset("b")))


def fragments_on(path, spans):
    """Gives the name and read group of each fragment that has a line on some spans."""
    with pysam.AlignmentFile(path) as file:
        lines = (line for span in spans for line in file.fetch(*span))
        return {(line.query_name, line.get_tag("RG")) for line in lines}


def reads_on(path, spans):
    """Gives the names of those fragments' reads."""
    wanted = fragments_on(path, spans)
    with pysam.AlignmentFile(path) as file:
        primaries = [line for line in file.fetch(until_eof=True) if not line.flag & 0x900]
    return [line for line in primaries if (line.query_name, line.get_tag("RG")) in wanted]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["untagged", "inline", "duplex"])
def test_on_a_panel_each_read_has_one_fate_and_no_fragment_counts_twice(tmp_path, kind, seed):
    making, settings = LIBRARIES[kind]
    library = AwkwardLibrary(tmp_path, seed, describes_mates=seed == 1, **making).add(600)
    path = library.write("S")
    run = Run(library, [path], PANEL, **settings)
    scanned = run.by_windows()
    assert fates(evidence for _, evidence in scanned).total() == len(reads_on(path, PANEL))
    # Near a target's end, the aligner's position places a few reads that their bases do not.
    inner = [(contig, at) for contig, start, end in PANEL for at in range(start + 100, end - 100)]
    expected, found = (
        run.counts_at_snvs(run.as_one_window(run.whole())),
        run.counts_at_snvs(scanned),
    )
    sites = expected.keys() & set(inner)
    assert len(sites) > 15
    assert {site: found[site] for site in sites} == {site: expected[site] for site in sites}


@pytest.mark.parametrize("pile_at", [1990, 3000, 5850])
def test_each_read_has_one_fate_though_a_pile_is_skipped(tmp_path, pile_at):
    library = AwkwardLibrary(tmp_path, 12).add(300)
    path = library.add(200, ["ordinary", "far mate", "split read"], at=pile_at).write("S")
    run = Run(library, [path])
    with run.indexed() as reads:
        calibration = reads.calibrate()._replace(pile_limit=400)
        scanned = [reads.scan(pieces, calibration, False) for pieces in run.windows]
    assert pile_at // 1000 * 1000 in {region.start for _, found in scanned for region in found}
    # A mate with no position is found only by way of its mate, which a pile hides.
    lost = fates([run.whole()]).total() - fates(e for e, _ in scanned if e).total()
    with pysam.AlignmentFile(path) as file:
        piles = {(r.contig, r.start) for _, found in scanned for r in found}
        mates = [(r.next_reference_name, r.next_reference_start) for r in file.fetch("*")]
    assert lost == sum((contig, start // 1000 * 1000) in piles for contig, start in mates)


@pytest.mark.parametrize("ending", ["bam", "cram"])
@pytest.mark.parametrize("seed", range(2))
def test_regions_give_the_fragments_of_the_whole_file_that_lie_on_them(tmp_path, seed, ending):
    library = AwkwardLibrary(tmp_path, seed).add(400)
    source = Source(library.write("S", ending), "S", ending)

    def read(regions):
        context = AlignmentContext(library.fasta, regions, keeps_duplicates=True)
        found = fragments(source, context, Counter())
        return Counter(tuple((r.id, r.sequence, r.qualities) for r in reads) for reads in found)

    wanted = {
        line.get_forward_qualities().tobytes() for line in reads_on(library.write("S"), PANEL)
    }
    expected = {
        fragment: 1
        for fragment in read(())
        if bytes(ord(letter) - 33 for letter in fragment[0][2]) in wanted
    }
    assert read(tuple(Region(*span) for span in PANEL)) == expected
    assert 100 < len(expected) < len(read(()))


def test_a_mate_on_a_contig_that_the_reference_lacks_does_not_stop_a_cram_file(tmp_path):
    library = AwkwardLibrary(tmp_path, 0).add(100, ["far mate"])
    source = Source(library.write("S", "cram"), "S", "cram")
    library.fasta.unlink()
    part = fasta(tmp_path / "part.fa", one=library.contigs["one"])
    context = AlignmentContext(part, (Region("one", 0, 12_000),))
    assert {len(reads) for reads in fragments(source, context, Counter())} == {1, 2}


@pytest.mark.parametrize("spans", [None, PANEL], ids=["contigs", "panel"])
def test_the_windows_batches_give_each_read_once(tmp_path, spans):
    library = AwkwardLibrary(tmp_path, 4).add(400)
    path = library.write("S")
    run, written, placed = Run(library, [path], spans), Counter(), 0
    with run.indexed() as reads:
        calibration = reads.calibrate()
        for pieces in run.windows:
            for batch in batches_of(reads.scanner(pieces, calibration), run.sample, True):
                numbers = (batch.numbers[:, None] * batch.mates + np.arange(batch.mates)).ravel()
                written.update(batch.read(number).qualities for number in numbers.tolist())
                rows = np.flatnonzero(np.isin(batch.assigned.pieces["read"], numbers))
                assert all(map(batch.place, rows.tolist()))
                if not batch.are_duplicates:
                    placed += len(np.unique(batch.assigned.pieces["read"][rows]))
    lines = reads_on(path, [(t.contig, t.offset, t.end) for t in run.targets])
    unflagged = [line for line in lines if not line.flag & 0x600]
    assert written == {
        pysam.qualities_to_qualitystring(r.get_forward_qualities()): 1 for r in unflagged
    }
    assert placed == fates(evidence for _, evidence in run.by_windows())["placed"]


def test_the_short_cut_for_ordinary_fragments_changes_nothing(tmp_path, monkeypatch):
    library = AwkwardLibrary(tmp_path, 5).add(400)
    run = Run(library, [library.write("S")], PANEL)

    def summary():
        scanned = run.by_windows()
        return [(window.reads, window.molecules) for _, window in scanned], run.counts_at_snvs(
            scanned
        )

    expected = summary()
    monkeypatch.setattr(WindowReads, "_add_if_ordinary", lambda *_: False)
    assert summary() == expected


@pytest.mark.parametrize(("amplicon", "kind"), [(60, "sheared"), (1500, "amplicons")])
def test_a_window_with_only_an_amplicon_is_counted_as_its_sample_is(tmp_path, amplicon, kind):
    library = AwkwardLibrary(tmp_path, 6).add(300, ["ordinary"])
    run = Run(library, [library.add(amplicon, ["ordinary"], at=11_500).write("S")], END_APART)
    assert_windows_sum_to_the_whole(run)
    assert run.whole().molecules.library == kind


@pytest.mark.parametrize("kind", ["untagged", "duplex"])
def test_a_window_with_only_single_reads_is_counted_as_its_sample_is(tmp_path, kind):
    making, settings = LIBRARIES[kind]
    library = AwkwardLibrary(tmp_path, 7, **making).add(300, ["ordinary"])
    library.add(20, ["lone mate"], at=11_500)
    assert_windows_sum_to_the_whole(Run(library, [library.write("S")], END_APART, **settings))


def test_a_sample_of_single_reads_is_refused_once_if_it_needs_pairs(tmp_path):
    library = AwkwardLibrary(tmp_path, 8, tags="RX").add(50, ["lone mate"])
    run = Run(library, [library.write("S")], umi="RX", duplex=True)
    with run.indexed() as reads, pytest.raises(InputError, match="--duplex needs pairs"):
        reads.calibrate()


def test_every_window_has_the_doubts_of_its_sample(tmp_path):
    library = AwkwardLibrary(tmp_path, 9).add(300, ["ordinary"]).add(20, ["lone mate"], at=11_500)
    run = Run(library, [library.write("S")], END_APART, read_structure=INLINE)
    assert {window.molecules.doubts for _, window in run.by_windows()} == {("untagged",)}


def test_a_hard_clipped_primary_line_gives_only_the_bases_that_it_holds(tmp_path):
    library = AwkwardLibrary(tmp_path, 13).add(400, ["ordinary", "split read", "clipped"])
    library.clip_hard()
    assert_windows_sum_to_the_whole(Run(library, [library.write("S")]))

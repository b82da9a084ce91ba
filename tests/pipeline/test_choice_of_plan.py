"""The plan depends on the size of the targets, and on whether an index gives the reads."""

import gc
import weakref

import pytest

from micado import Settings
from micado.pipeline import assay
from micado.pipeline.run import open_run
from tests.support.aligned import Aligned
from tests.support.builders import Lab, dna, fasta


def is_cut(lab, **settings):
    with open_run(lab.fasta, [lab.reads], Settings(**settings)) as run:
        return run.windows.plan.is_cut


@pytest.mark.parametrize(("size", "expected"), [(200_000, False), (300_000, True)])
def test_indexed_reads_get_many_windows_on_more_than_a_panel(tmp_path, size, expected):
    lab = Lab(tmp_path, dna(size))
    Aligned(lab).add(2, span=(0, 1000)).write("S")
    assert is_cut(lab, primers=lab.primers((100, 500))) == expected


def test_many_windows_need_an_indexed_sample_and_no_splice_forms_beside_streamed_ones(
    lab, monkeypatch
):
    monkeypatch.setattr(assay, "ONE_GRAPH", 400)
    lab.add("streamed", depth=5)
    assert not is_cut(lab)
    Aligned(lab).add(2).write("indexed")
    assert is_cut(lab)

    contigs = {"gene": lab.reference, "form": lab.reference[:200] + lab.reference[260:]}
    fasta(lab.fasta, **contigs)
    Aligned(lab, contigs).add(2).write("indexed")
    assert not is_cut(lab)
    (lab.reads / "streamed.fastq").unlink()
    assert is_cut(lab)


def test_a_windows_graph_is_freed_without_the_garbage_collector(lab, monkeypatch):
    """The command seldom collects cycles, and a genome has tens of thousands of windows."""
    monkeypatch.setattr(assay, "ONE_GRAPH", 400)
    Aligned(lab).add(5).write("S")
    gc.disable()
    try:
        with open_run(lab.fasta, [lab.reads], Settings()) as run:
            windows = run.windows
            (piece,) = windows.plan.windows[0].pieces
            with windows.opened(run.samples[0]) as indexed:
                indexed.scan([piece], indexed.calibrate(), linkage=True)
            graph = weakref.ref(windows.graph([piece]))
            windows.graph([piece._replace(end=100)])
            assert graph() is None
    finally:
        gc.enable()

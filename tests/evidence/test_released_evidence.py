"""Evidence files of versions 2 and 3, as commit 79797ca wrote them, open as they did then.

Each folder has five samples, which `sequenced` made. All of them have one artefact.
"""

from pathlib import Path

import pytest

from tests.support.aligned import Aligned
from tests.support.builders import Lab, deletion, dna, snv

FIXTURES = Path(__file__).parent / "fixtures"
SIZES = {2: 1000, 3: 260_000}
STARTS = {2: 200, 3: 99_700}  # of the 600 bases that were read; in version 3, across a border
CALLS_THEN = {
    2: [("a", 481, 23, 445), ("b", 495, 16, 436)],
    3: [("a", 99_981, 23, 445), ("b", 99_995, 16, 436)],
}


def sequenced(folder, version, names):
    lab, start = Lab(folder, dna(SIZES[version])), STARTS[version]
    mutations = {
        "a": snv(lab.reference, start + 280),
        "b": deletion(lab.reference, start + 295, 12),
        "today": snv(lab.reference, start + 320),
    }
    for name in names:
        span = start, start + 600
        reads = Aligned(lab).add(270, span=span).add(15, snv(lab.reference, start + 260), span=span)
        reads.add(15, *[mutations[name]] if name in mutations else [], span=span).write(name)
    return lab


@pytest.mark.parametrize("version", [2, 3])
def test_they_give_their_calls_alone_mixed_with_reads_and_as_background(tmp_path, version):
    lab, stored = sequenced(tmp_path, version, ["today"]), FIXTURES / f"version{version}"
    assert {path.read_bytes()[16] for path in stored.iterdir()} == {version}
    mutation, artefact = STARTS[version] + 321, STARTS[version] + 261

    def calls(*reads, **settings):
        names = "haplotypes", "consensus", "qc"
        lab.call({name: lab.folder / f"{name}.tsv" for name in names}, reads=reads, **settings)
        return [(call.sample, call.position, call.reads, call.depth) for call in lab.result.calls]

    assert calls(stored) == CALLS_THEN[version]
    *older, today = calls(stored, lab.reads)
    assert (older, today[:2]) == (CALLS_THEN[version], ("today", mutation))
    assert calls(lab.reads, background=[stored]) == [today]
    assert [position for _, position, _, _ in calls(lab.reads)] == [artefact, mutation]

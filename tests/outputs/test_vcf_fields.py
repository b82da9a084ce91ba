"""What the VCF's ANN contains, and which index goes beside the file."""

import pysam
import pytest

from micado.assay.reference import read_targets
from micado.model.edit import Edit
from micado.model.target import Target
from micado.outputs import vcf
from micado.runtime.staging import Staging
from tests.support.builders import TP53, Lab, snv


def test_ann_has_a_distance_and_no_bare_equals_sign(tmp_path):
    (target,) = read_targets(TP53 / "reference.fa")
    lab = Lab(tmp_path, target.sequence, noise=0.3)
    lab.fasta = TP53 / "reference.fa"
    silent, untranslated = Edit(933, "C", "T"), snv(target.sequence, 190)
    lab.add("S", (0.3, silent, untranslated))
    lab.call(annotation=TP53 / "genes.gff3")
    assert lab.record(silent).info["ANN"][0].split("|")[10] == "p.(Gly244%3D)"
    assert lab.record(untranslated).info["ANN"][0].split("|")[14] == "12"
    assert lab.result.calls[1].hgvs_p == "p.(Gly244=)"


def write(path, position, ref="A"):
    lines = vcf.header([Target("c", "A", 0, 1 << 30)], [], ["S"])
    with Staging() as staging:
        vcf.write_lines([*lines, f"c\t{position}\t.\t{ref}\tC\t.\t.\t.\t.\t."], path, staging)


@pytest.mark.parametrize(
    ("position", "ref", "ending"),
    [(1 << 29, "A", ".tbi"), (1 << 29, "AA", ".csi"), (700_000_000, "A", ".csi")],
)
def test_the_index_suits_the_positions_and_none_is_stale(tmp_path, position, ref, ending):
    path = tmp_path / "a.vcf.gz"
    write(path, 900_000_000 if ending == ".tbi" else 5)
    write(path, position, ref)
    assert {file.name for file in tmp_path.iterdir()} == {path.name, path.name + ending}
    with pysam.TabixFile(str(path), index=f"{path}{ending}") as indexed:
        assert len(list(indexed.fetch("c", position - 1, position))) == 1

"""Primers and known variants are read as people list them."""

import re

import pytest

from micado import InputError
from micado.assay.primers import read_scheme
from micado.assay.variants import read_variants
from micado.model.edit import Edit
from micado.model.sequence import reverse_complement
from micado.model.target import Target
from tests.support.builders import (
    dna,
    vcf,
)
from tests.support.read_files import (
    written,
)


def test_primers_as_suppliers_print_them(tmp_path):
    gene = dna(100)
    spaced = " ".join(re.findall("...", reverse_complement(gene[79:])))
    path = written(tmp_path / "p.csv", f"name,forward,reverse\nA,5'-{gene[:20]}-3',{spaced}\n")
    found = read_scheme(path, [Target("gene", gene)]).primers
    assert [primer[1:] for primer in found] == [(0, 20, True, "A"), (79, 100, False, "A")]


def test_listed_variants_are_normalised_and_checked(tmp_path):
    targets = [Target("gi|1|ref|NM_1.2|", "GGACCCTGA")]
    path = vcf(
        tmp_path / "a.vcf", ("NM_1.2", 5, "rs1", "CC", "C,<DEL>"), ("chr9", 1, ".", "A", "C")
    )
    assert [(variant.edit, variant.name) for variant in read_variants(path, targets)] == [
        (Edit(3, "C", ""), "rs1")
    ]
    with pytest.raises(InputError, match=r"has A at NM_1\.2:3, not T"):
        read_variants(vcf(path, ("NM_1.2", 3, ".", "T", "C")), targets)
    with pytest.raises(InputError, match="chr9 is not in the reference"):
        read_variants(vcf(path, ("chr9", 3, ".", "T", "C")), targets)

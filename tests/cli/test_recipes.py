"""Recipes, run as the docs print them."""

import re
import shlex
import subprocess
import sys

import pytest

from micado.model.edit import Edit
from tests.support.builders import ROOT, Lab, deletion, dna, snv, table


def test_genome_editing(tmp_path):
    lab = Lab(tmp_path, dna(240), noise=0)
    bases, snp = lab.reference, snv(lab.reference, 40)
    lab.fasta.rename(tmp_path / "amplicon.fa")
    in_frame = [(0.2, deletion(bases, 114, 9)), (0.05, deletion(bases, 118, 1), Edit(150, "", "G"))]
    shifted = [(0.25, snp, Edit(120, "", "T")), (0.1, deletion(bases, 100, 31))]
    shifted += [(0.005, deletion(bases, 119 - size, size)) for size in (4, 5, 7, 8)]
    lab.add("edited cells", *in_frame, *shifted, (0.25, snp), depth=1000)
    lab.add("parent", (0.5, snp), depth=200)
    lab.add("wild", depth=200)
    lab.write("failed", [])

    page = (ROOT / "docs" / "recipes.md").read_text()
    recipe = re.search(r"## Genome editing.*?```sh\n(.*?)```", page, re.DOTALL)[1]
    command = f'micado() {{ {shlex.quote(sys.executable)} -m micado "$@"; }}\n'
    subprocess.run(["sh", "-ec", command + recipe], cwd=tmp_path, check=True, capture_output=True)
    rows = table((tmp_path / "editing.tsv").read_text())
    assert {row.pop("sample"): tuple(map(float, row.values())) for row in rows} == {
        "edited cells": pytest.approx((1000, 0.62, 0.37), abs=0.002),
        "parent": (200, 0, 0),
        "wild": (200, 0, 0),
        "failed": (0, 0, 0),
    }

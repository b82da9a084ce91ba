"""The gene on which annotation is tested from reads to calls."""

import pytest

from micado.assay.reference import read_targets
from tests.support.builders import (
    TP53,
    Lab,
)


@pytest.fixture
def tp53(tmp_path):
    (target,) = read_targets(TP53 / "reference.fa")
    lab = Lab(tmp_path, target.sequence, noise=0.3)
    lab.fasta = TP53 / "reference.fa"
    return lab

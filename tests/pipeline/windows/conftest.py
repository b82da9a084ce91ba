"""Fixtures that make windows small, so that a few reads fill several."""

import pytest

from micado.assay import plan
from micado.pipeline import assay
from tests.support.builders import Lab, dna

SIZE = 8000


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setattr(plan, "WINDOW", 2000)
    monkeypatch.setattr(plan, "FLANK", 1200)
    monkeypatch.setattr(assay, "ONE_GRAPH", 1000)


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path, dna(SIZE))

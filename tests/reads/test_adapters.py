"""The check for Illumina's adapters, which trimming and the diagnosis of unused reads share."""

import pytest

from micado.reads.adapters import adapter_starts, has_adapter
from tests.support.builders import dna

INSERT = dna(40)
READ_THROUGH = {
    "TruSeq, read 1": "AGATCGGAAGAGCACACGTC",
    "TruSeq, read 2": "AGATCGGAAGAGCGTCGTGT",
    "Nextera": "CTGTCTCTTATACACATCT",
}


@pytest.mark.parametrize("kit", READ_THROUGH)
def test_an_adapter_is_found_where_the_insert_ends(kit):
    read = INSERT + READ_THROUGH[kit]
    assert list(adapter_starts(read.encode())) == [40]
    assert has_adapter(read)


@pytest.mark.parametrize("kit", READ_THROUGH)
def test_twelve_bases_of_an_adapter_could_be_chance(kit):
    read = INSERT + READ_THROUGH[kit][:12]
    assert list(adapter_starts(read.encode())) == []
    assert not has_adapter(read)


def test_thirteen_bases_of_nextera_explain_a_read_but_do_not_cut_it():
    read = INSERT + READ_THROUGH["Nextera"][:13]
    assert has_adapter(read)
    assert list(adapter_starts(read.encode())) == []

"""The numpy types that are derived from the kernel's structs."""

import numpy as np
import pytest

from micado.graph.rules import RULES, SPELLING
from micado.kernel import layouts
from micado.kernel.threads import thread_reads
from tests.support.builders import dna, graph_of, packed


def test_a_rows_type_has_the_fields_of_its_struct_with_no_padding():
    assert np.dtype([("key", np.int64), ("site", np.int32)]) == layouts.PIECE_ALLELE


def test_a_table_of_other_rows_is_refused():
    reads = packed([dna(100)])._replace(rows=(np.zeros(1, layouts.EDIT),))
    with pytest.raises(ValueError, match="dtype mismatch"):
        thread_reads(graph_of(dna(100)).index, reads, RULES, SPELLING)

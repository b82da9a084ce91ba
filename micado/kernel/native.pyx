# cython: language_level=3, wraparound=False, cdivision=True, auto_pickle=False
# cython: initializedcheck=False
"""The kernel. native.pyi says what it offers, and rows.py what its tables hold.

Every index into a memoryview is checked, and one that was never set has no valid index. Only the
loops over bases use pointers. Each stops at a separator, or at a length that its caller checked.
"""

cimport cython
from libc.math cimport log2
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport abs, qsort
from libc.string cimport memchr, memcmp, memcpy, memset

import numpy as np

from micado.kernel import rows

include "tables.pxi"
include "fastq.pxi"
include "index.pxi"
include "align.pxi"
include "edits.pxi"
include "fragments.pxi"
include "chains.pxi"
include "threads.pxi"
include "counts.pxi"
include "claims.pxi"
include "windows.pxi"
include "tips.pxi"
include "assign.pxi"
include "tags.pxi"
include "consensus.pxi"
include "spectrum.pxi"
include "mending.pxi"
include "unitigs.pxi"

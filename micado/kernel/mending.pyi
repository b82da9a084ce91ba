import numpy as np
from numpy.typing import NDArray

from micado.kernel.rows import Entries, Letters, Mending, Table

def mend_reads(
    block: bytes, reads: Table, table: Entries, rules: Mending
) -> tuple[Letters, NDArray[np.int32]]: ...

import numpy as np
from numpy.typing import NDArray

from micado.kernel.rows import Entries, Table

def find_kmers(text: bytes, table: NDArray[np.uint64], k: int, adds: bool) -> NDArray[np.int32]: ...
def spell_unitigs(table: NDArray[np.uint64], k: int) -> bytes: ...
def claim_kmers(
    block: bytes,
    reads: Table,
    claimants: NDArray[np.int32],
    table: Entries,
    owners: NDArray[np.int32],
    k: int,
) -> tuple[NDArray[np.int32], NDArray[np.int32]]: ...
def insert_sizes(block: bytes, reads: Table) -> NDArray[np.int32]: ...

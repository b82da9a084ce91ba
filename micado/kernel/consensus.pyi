import numpy as np
from numpy.typing import NDArray

from micado.kernel.rows import Letters, Table, Voting

def pack_reads(block: bytes, reads: Table, best_quality: int) -> Letters: ...
def gather_pieces(
    packed: Letters, starts: NDArray[np.int64], sizes: NDArray[np.int32]
) -> Letters: ...
def unpack_reads(
    packed: Letters, starts: NDArray[np.int64], sizes: NDArray[np.int32]
) -> tuple[bytes, Table]: ...
def vote_consensus(
    packed: Letters,
    starts: NDArray[np.int64],
    sizes: NDArray[np.int32],
    counts: NDArray[np.int32],
    rules: Voting,
    unanimous: bool,
) -> tuple[Letters, NDArray[np.int32], NDArray[np.bool_]]: ...

import numpy as np
from numpy.typing import NDArray

from micado.kernel.index import Index
from micado.kernel.rows import Assigned, Costs, PrimerEnds, Proposals, Rules, Threads

def assign_reads(
    index: Index,
    threads: Threads,
    usable: NDArray[np.uint8],
    proposals: Proposals,
    rules: Rules,
    costs: tuple[Costs, Costs],
    depth: NDArray[np.int32],
    primers: PrimerEnds,
    weak_below: int,
    with_pieces: bool,
) -> Assigned: ...

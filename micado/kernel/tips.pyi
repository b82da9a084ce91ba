from typing import final

import numpy as np
from numpy.typing import NDArray

from micado.kernel.rows import PrimerEnds, Rules
from micado.kernel.windows import WindowAligner

@final
class TipFollower:
    def __init__(
        self,
        windows: WindowAligner,
        rules: Rules,
        mates: int,
        depth: NDArray[np.int32],
        primers: PrimerEnds,
    ) -> None: ...

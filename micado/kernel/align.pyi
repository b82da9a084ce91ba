from typing import Literal, final

import numpy as np

from micado.kernel.rows import Costs, Rules

DIFFERENCE: np.dtype[np.void]

@final
class Aligner:
    def __init__(self, costs: Costs, rules: Rules | None = None) -> None: ...
    def compare(
        self, template: bytes, read: bytes, band: int, mode: Literal[-1, 0, 1] = 0
    ) -> tuple[int, list[tuple[int, int, int, int]]] | None: ...

from collections.abc import Sequence
from typing import final

@final
class Index:
    def __init__(
        self,
        text: str,
        starts: Sequence[int],
        ends: Sequence[int],
        k: int,
        layers: Sequence[Sequence[int]],
    ) -> None: ...

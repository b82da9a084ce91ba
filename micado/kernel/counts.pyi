from typing import final

from micado.kernel.rows import PrimerEnds, Proposals

@final
class FragmentCounter:
    def __init__(
        self, proposals: Proposals, primers: PrimerEnds, margin: int, weak_below: int, segments: int
    ) -> None: ...

"""The reference graph of one window of a plan."""

from __future__ import annotations

from collections.abc import Sequence

from micado.assay.plan import Plan
from micado.graph.reference import ReferenceGraph
from micado.model.edit import Edit
from micado.model.target import Target, Variant
from micado.model.window import Piece

_UNJUDGED = 1 / 6  # of a flank, at its outer edge, where reads have too little to hold on to


class WindowGraph(ReferenceGraph):
    """It tells its edits as edits of the run's targets, of which its own are pieces."""

    def __init__(
        self, plan: Plan, pieces: Sequence[Piece], k: int, known: Sequence[Variant] = ()
    ) -> None:
        self._wholes = [plan.targets[piece.target] for piece in pieces]
        parts = []
        for piece, whole in zip(pieces, self._wholes, strict=True):
            reach = round(plan.flank * (1 - _UNJUDGED))
            judged = max(piece.core_start - reach, piece.start), piece.core_end + reach
            regions = plan.called.clipped(piece.contig, judged[0], min(judged[1], piece.end))
            bases = whole.sequence[piece.start - whole.offset : piece.end - whole.offset]
            parts.append(Target(whole.contig, bases, piece.start, whole.contig_length, regions))
        super().__init__(parts, k, known)

    def on_target(self, edit: Edit) -> tuple[Target, Edit]:
        part, own = super().on_target(edit)
        whole = self._wholes[self.record_at(edit.start)]
        return whole, own.moved(part.offset - whole.offset)

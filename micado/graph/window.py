"""The reference graph of one window of a plan that is cut."""

from __future__ import annotations

from collections.abc import Sequence

from micado.assay.plan import Plan
from micado.graph.reference import ReferenceGraph
from micado.model.edit import Edit
from micado.model.target import Primer, Target, Variant
from micado.model.window import Piece

_UNJUDGED = 1 / 6  # of a flank, at its outer edge, where reads have too few anchors


class WindowGraph(ReferenceGraph):
    """A graph of pieces of the run's targets, which gives its edits as edits of those targets."""

    def __init__(
        self,
        plan: Plan,
        pieces: Sequence[Piece],
        k: int,
        known: Sequence[Variant] = (),
        primers: Sequence[Primer] = (),
    ) -> None:
        self._run_targets = [plan.targets[piece.target] for piece in pieces]
        super().__init__([_as_target(plan, piece) for piece in pieces], k, known, primers)

    def on_target(self, edit: Edit) -> tuple[Target, Edit]:
        piece, on_piece = super().on_target(edit)
        target = self._run_targets[self.record_at(edit.start)]
        return target, on_piece.moved(piece.offset - target.offset)


def _as_target(plan: Plan, piece: Piece) -> Target:
    """A piece's bases. Alleles are judged in its flanks too, for their phase and their names."""
    target = plan.targets[piece.target]
    reach = round(plan.flank * (1 - _UNJUDGED))
    start, end = max(piece.core_start - reach, piece.start), min(piece.core_end + reach, piece.end)
    bases = target.sequence[piece.start - target.offset : piece.end - target.offset]
    regions = plan.called.clipped(piece.contig, start, end)
    return Target(target.contig, bases, piece.start, target.contig_length, regions)

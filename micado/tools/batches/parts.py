"""Which of a cohort's samples go by windows, and the parts in which those are scanned."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from micado.model.errors import MicadoError, without_warnings
from micado.model.sample import Sample
from micado.model.settings import Settings
from micado.model.target import Region
from micado.tools.batches.options import FROM_READS, Options
from micado.tools.batches.samples import indexes_of

if TYPE_CHECKING:
    from micado.assay.plan import Plan
    from micado.model.window import Window
    from micado.pipeline.assay import Assay

WINDOWS_PER_PART = 20  # each job first learns the sample's errors, which takes as long as a few
MOST_PARTS = 100  # of a sample: enough for a cluster, and few enough for its queue


class ScanPart(NamedTuple):
    """The windows of a sample that one job scans."""

    regions: list[str]  # they touch its windows, and no others
    windows: int


@dataclass(frozen=True)
class Scatter:
    """How one cohort's scans are shared out."""

    parts: dict[str, list[ScanPart]] = field(default_factory=dict)  # by sample that has windows
    # Whether evidence of many windows would not serve the call, which then reads the reads itself.
    needs_reads: bool = False

    @property
    def windows(self) -> int:
        """The number of windows to scan, in all samples together."""
        return sum(part.windows for parts in self.parts.values() for part in parts)


def _regions(plan: Plan, windows: Sequence[Window]) -> list[str]:
    """The --region values for some windows. One contig of each is enough to have it all scanned."""
    found: list[Region] = []
    previous = -1
    for window in windows:
        owned = [region for regions in plan.owned(window) for region in regions]
        contig, start = owned[0].contig, owned[0].start
        end = max(region.end for region in owned if region.contig == contig)
        if found and found[-1].contig == contig and window.number == previous + 1:
            start = found.pop().start
        found.append(Region(contig, start, end))
        previous = window.number
    return [f"{region.contig}:{region.start + 1}-{region.end}" for region in found]


def parts_of(plan: Plan) -> list[ScanPart]:
    """Split a plan into parts of consecutive windows, about as many in each."""
    size = len(plan.windows)
    count = min(math.ceil(size / WINDOWS_PER_PART), MOST_PARTS)
    parts = []
    for number in range(count):
        windows = plan.windows[size * number // count : size * (number + 1) // count]
        parts.append(ScanPart(_regions(plan, windows), len(windows)))
    return parts


def _scatter(assay: Assay, samples: Sequence[Sample], options: Options) -> Scatter:
    """Ask the assay for the plans that the scans and the call will choose."""
    indexed = [sample for sample in samples if assay.is_indexed(sample)]
    if not indexed or not assay.is_like_a_genome():
        return Scatter()
    plan = assay.windows_for(indexed[:1]).plan
    parts = dict.fromkeys((sample.name for sample in indexed), parts_of(plan))
    if any(kind in options.outputs for kind in FROM_READS):
        return Scatter(parts, needs_reads=True)
    try:
        is_cut = len(indexed) == len(samples) or assay.windows_for(samples).plan.is_cut
    except MicadoError:  # the call will say so at once, and not after hours of scans
        is_cut = False
    return Scatter(parts, needs_reads=not is_cut)


def scatter_of(
    samples: Sequence[Sample], inputs: Mapping[str, Sequence[Path]], options: Options
) -> Scatter:
    """Plan a cohort's scans. The reference is loaded only if some sample has an indexed file."""
    if not any(map(indexes_of, samples)):
        return Scatter()
    from micado.pipeline.assay import open_assay

    targets = inputs["targets"][0] if "targets" in inputs else None
    settings = Settings(targets=targets, regions=options.regions)
    try:
        with without_warnings(), open_assay(inputs["reference"][0], settings) as assay:
            return _scatter(assay, samples, options)
    except MicadoError:  # its jobs will say what is wrong, and other cohorts need not wait
        return Scatter()

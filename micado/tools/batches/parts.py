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
from micado.tools.batches.options import ONE_GRAPH_OUTPUTS, Options
from micado.tools.batches.samples import indexes_of

if TYPE_CHECKING:
    from micado.assay.plan import Plan
    from micado.model.window import Window
    from micado.pipeline.assay import Assay

WINDOWS_PER_PART = 20  # each job first learns the sample's errors, which takes as long as a few
MOST_PARTS = 100  # of a sample: enough for a cluster, and few enough for its queue


class ScanPart(NamedTuple):
    regions: list[str]  # they touch its windows, and no others
    windows: int


@dataclass(frozen=True)
class Scatter:
    parts: dict[str, list[ScanPart]] = field(
        default_factory=dict
    )  # by sample, if it goes by windows
    # A scan alone would go by windows, and the cohort cannot: so its call reads the reads itself.
    needs_reads: bool = False

    @property
    def windows(self) -> int:
        """Of all samples together."""
        return sum(part.windows for parts in self.parts.values() for part in parts)


def _regions(plan: Plan, windows: Sequence[Window]) -> list[str]:
    """A scan takes all of a window that it touches, so one contig of each is enough."""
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
    """Consecutive windows, about as many in each."""
    size = len(plan.windows)
    count = min(math.ceil(size / WINDOWS_PER_PART), MOST_PARTS)
    parts = []
    for number in range(count):
        windows = plan.windows[size * number // count : size * (number + 1) // count]
        parts.append(ScanPart(_regions(plan, windows), len(windows)))
    return parts


def _scatter(assay: Assay, samples: Sequence[Sample], options: Options) -> Scatter:
    aligned = [sample for sample in samples if assay.is_aligned(sample)]
    if not aligned or not (alone := assay.windows(aligned[:1])):
        return Scatter()
    parts = dict.fromkeys((sample.name for sample in aligned), parts_of(alone.plan))
    if any(kind in options.outputs for kind in ONE_GRAPH_OUTPUTS):
        return Scatter(parts, needs_reads=True)
    try:
        return Scatter(
            parts, needs_reads=len(aligned) < len(samples) and not assay.windows(samples)
        )
    except MicadoError:  # the call will say so at once, and not after hours of scans
        return Scatter(parts, needs_reads=True)


def scatter_of(
    samples: Sequence[Sample], inputs: Mapping[str, Sequence[Path]], options: Options
) -> Scatter:
    """The reference is loaded only for a cohort that has an indexed file, and no primers."""
    if "primers" in inputs or not any(map(indexes_of, samples)):
        return Scatter()
    from micado.pipeline.assay import open_assay

    targets = inputs["targets"][0] if "targets" in inputs else None
    settings = Settings(targets=targets, regions=options.regions)
    try:
        with without_warnings(), open_assay(inputs["reference"][0], settings) as assay:
            return _scatter(assay, samples, options)
    except MicadoError:  # its jobs will say what is wrong, and other cohorts need not wait
        return Scatter()

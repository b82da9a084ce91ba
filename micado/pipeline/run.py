"""What every command begins with: the assay, the samples, and the plan of windows."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from micado.assay.by_window import ListedVariants
from micado.assay.variants import CalledRegions, read_called_variants
from micado.evidence.windows import Windows
from micado.formats.sequences import is_genbank
from micado.model.errors import log
from micado.model.sample import Sample
from micado.model.settings import Settings, StrPath
from micado.model.target import Target
from micado.pipeline.assay import Assay, named_files, open_assay
from micado.runtime.staging import check_destinations
from micado.runtime.workers import available_cores
from micado.samples.cohort import column_of, files_of, find_samples

if TYPE_CHECKING:
    from micado.annotation.annotator import Annotator

Progress = Callable[[int, int], None]  # it is told the samples that are scanned, and all


@dataclass(frozen=True)
class Run:
    """The inputs of one command. Background samples follow the ones that are called."""

    settings: Settings
    assay: Assay
    samples: Sequence[Sample]
    inputs: Sequence[Path]  # every file that the run reads, which no output may replace

    @cached_property
    def windows(self) -> Windows:
        return self.assay.windows_for(self.samples)

    @cached_property
    def called_regions(self) -> CalledRegions:
        return CalledRegions(self.windows.plan.called_targets)

    @property
    def threads(self) -> int:
        return self.settings.threads or available_cores()

    def of_one_sample(self, name: str | None) -> Run:
        """The same run for one of its samples, which needs no name if it is the only one."""
        sample = self.samples[column_of(self.samples, name)]
        return Run(self.settings, self.assay, [sample], self.inputs)

    def load_annotator(self, targets: Sequence[Target] | None = None) -> Annotator | None:
        """Read the genes and the catalogues, if there are any, on the plan's targets or others."""
        reference, settings = self.assay.reference, self.settings
        targets = targets or self.windows.plan.targets
        annotation = settings.annotation or (reference if is_genbank(reference) else None)
        if not annotation and not settings.catalogs:
            return None
        from micado.annotation.annotator import Annotator  # Biopython is slow to import

        catalogs = [Path(path) for path in settings.catalogs]
        return Annotator(reference, targets, Path(annotation) if annotation else None, catalogs)

    def load_forced(self) -> ListedVariants:
        """Read the variants of --force that lie where the run calls."""
        plan, path = self.windows.plan, self.settings.force
        near = plan.surroundings() if plan.regions else None
        variants = read_called_variants(Path(path), plan.called_targets, near) if path else []
        if too_long := [variant for variant in variants if not plan.fits_in_window(variant)]:
            first = plan.targets[too_long[0].target]
            log.warning(
                f"{path}: a deletion that reaches over {plan.flank:,} bases into the next window "
                f"cannot be counted, and is not written. There are {len(too_long)}; the first is "
                f"at {first.contig}:{first.vcf_allele(too_long[0].edit)[0]}."
            )
        return ListedVariants(variants, plan.targets)


@contextmanager
def open_run(
    reference: Path,
    reads: Sequence[Path],
    settings: Settings,
    outputs: Sequence[Path] = (),
    ignored: Sequence[Path] = (),
) -> Iterator[Run]:
    """Load the assay and find the samples, and refuse `outputs` that could not be written.

    `ignored` files are not taken for samples if they lie in a folder of reads.
    The samples' files last as long as the context: those of a pipe are only a temporary copy.
    """
    named = named_files(reference, settings)
    check_destinations(outputs, named)
    with (
        open_assay(reference, settings) as assay,
        find_samples(reads, settings, [*named, *ignored]) as samples,
    ):
        check_destinations(outputs, files_of(samples))
        yield Run(settings, assay, samples, named + files_of(samples))


def paths_of(reads: StrPath | Sequence[StrPath]) -> list[Path]:
    """Return one path, or several, as a list."""
    return [Path(reads)] if isinstance(reads, str | os.PathLike) else [Path(path) for path in reads]

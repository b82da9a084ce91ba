"""The first stage of a run: every sample's evidence in every window, and the noise fitted to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from micado.calling import training_bins
from micado.calling.batch_model import BatchModel, fit_batch_models
from micado.calling.scanned_samples import HeldSample, ScannedSample
from micado.evidence.evidence import Evidence
from micado.evidence.indexed_sample import Calibration
from micado.formats.evidence_file import is_by_windows
from micado.junctions.stranded_reference import StrandedReference
from micado.model.errors import InputError
from micado.model.sample import Sample
from micado.model.window import Window
from micado.pipeline.run import Progress, Run
from micado.pipeline.streamed_scans import gather_evidence
from micado.pipeline.window_scans import WindowScans, calibrate, count_unmapped, stored_sample
from micado.qc.molecule_warnings import warn_of_counting
from micado.qc.skipped_regions import warn_of_skipped
from micado.qc.unused_reads import UnusedReadDiagnosis, WindowedReadDiagnosis
from micado.runtime import progress
from micado.stats.training_sites import TrainingRegion


@dataclass(frozen=True)
class Scans:
    """The scanned samples of a run, in its order."""

    run: Run
    samples: Sequence[ScannedSample]
    linkage: bool  # whether the called samples' evidence says which alleles share fragments
    calibrations: Mapping[int, Calibration] = field(default_factory=dict)  # of the indexed rows
    bins: training_bins.Lots | None = None  # to fit the noise on, if not on every base

    def evidence_at(self, window: Window) -> list[Evidence]:
        """Every sample's evidence in one window."""
        pairs = zip(self.run.samples, self.samples, strict=True)
        return [
            scanned.evidence_at(window, self.linkage and not sample.background)
            for sample, scanned in pairs
        ]

    def check_matches(self) -> None:
        """Refuse a run in which there are reads, and no called sample has one on the targets."""
        pairs = zip(self.run.samples, self.samples, strict=True)
        called = [(sample, scanned.reads) for sample, scanned in pairs if not sample.background]
        unmatched = [(s, fates) for s, fates in called if fates["unplaced"] + fates["divergent"]]
        if not unmatched or any(fates["placed"] for _, fates in called):
            return
        if any(fates["divergent"] for _, fates in called):
            remedy = "some are similar to it; if it is the right gene, raise --max-divergence."
        else:
            sample, fates = max(unmatched, key=lambda pair: pair[1]["unplaced"])
            remedy = self._diagnosis().explain(sample, fates) or "is it the right gene?"
        whose = unmatched[0][0].name if len(unmatched) == 1 else "any sample"
        reference = self.run.assay.reference
        raise InputError(f"No read of {whose} matches the reference {reference}: {remedy}")

    def warn(self, of_unused_reads: bool = True) -> None:
        """Warn of skipped regions, of samples that lost most reads, and of doubtful molecules."""
        warn_of_skipped(self.run.samples, [scanned.skipped for scanned in self.samples])
        if of_unused_reads:
            self._diagnosis().warn(self.run.samples, self.samples)
        warn_of_counting(self.samples)

    def _diagnosis(self) -> UnusedReadDiagnosis:
        windows = self.run.windows
        kind = WindowedReadDiagnosis if windows.plan.is_cut else UnusedReadDiagnosis
        return kind(self.run.assay.reference, windows.graph(windows.plan.windows[0].pieces))

    def fit_noise(self) -> list[BatchModel]:
        """Fit each batch's error rates and thresholds, which then hold in every window."""
        progress.stage("Learning the noise")
        windows = self.run.windows
        if self.bins is None:
            (window,) = windows.plan.windows
            regions = [TrainingRegion(windows.graph(window.pieces), self.evidence_at(window))]
        else:
            regions = training_bins.training_regions(
                windows, self.bins, lambda window: (s.evidence_at(window) for s in self.samples)
            )
        totals = [scanned.totals for scanned in self.samples]
        return fit_batch_models(self.run.samples, regions, totals, self.run.settings)


def scan_samples(
    run: Run, linkage: bool, with_junctions: bool = False, tell: Progress | None = None
) -> Scans:
    """Scan each sample's reads, or open its evidence.

    Junctions span windows, so only a plan of one window can find them on the way.
    """
    windows = run.windows
    if not windows.plan.is_cut:
        evidence = scan_streamed(run, run.samples, linkage, with_junctions, tell)
        return Scans(run, [HeldSample(found, windows) for found in evidence], linkage)

    if tell:
        tell(0, len(run.samples))
    samples = [stored_sample(run, sample) for sample in run.samples]
    new = [row for row, sample in enumerate(run.samples) if not is_by_windows(sample.sources[0])]
    indexed = [row for row in new if run.assay.is_indexed(run.samples[row])]
    rows = sorted(set(new) - set(indexed))
    evidence = scan_streamed(run, [run.samples[row] for row in rows], linkage) if rows else []
    calibrations = calibrate(run, indexed)
    for row, fates in count_unmapped(run, indexed).items():
        samples[row].store.unmapped = dict(fates)
    scans = WindowScans(run, samples, linkage, calibrations, dict(zip(rows, evidence, strict=True)))
    scans.fill(tell)
    return Scans(run, samples, linkage, calibrations, scans.bins)


def scan_streamed(
    run: Run,
    samples: Sequence[Sample],
    linkage: bool,
    with_junctions: bool = False,
    tell: Progress | None = None,
) -> list[Evidence]:
    """Give some samples' evidence on the one graph of all the targets."""
    one_window = run.assay.one_window()
    scanner = one_window.whole_scanner()
    if with_junctions:
        scanner.stranded_reference = StrandedReference(one_window.whole_graph)
    older = one_window.older_dependencies()
    return gather_evidence(scanner, samples, run.settings, linkage, tell, older)

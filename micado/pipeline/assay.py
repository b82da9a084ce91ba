"""The reference and all that goes with it, and the choice of a plan for a run's samples."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

from micado.assay.plan import Plan, called_within
from micado.assay.primers import read_scheme
from micado.assay.reference import TooLargeError, read_targets
from micado.assay.variants import read_variants
from micado.evidence.windows import OneWindow, ScanOptions, Windows
from micado.formats.contig_names import ContigNames
from micado.formats.evidence_file import is_by_windows
from micado.formats.indexed_fasta import Genome, has_index
from micado.formats.regions import parse_regions, read_regions
from micado.formats.sequences import write_plain_fasta
from micado.formats.streams import reading
from micado.graph.reference import ReferenceGraph
from micado.model.errors import InputError, SettingsError, without_warnings
from micado.model.limits import MAX_TARGET_BASES
from micado.model.sample import Sample
from micado.model.settings import Settings, library_of
from micado.model.target import PrimerScheme, Region, Target, Variant
from micado.reads.alignments import AlignmentContext
from micado.reads.indexed import fetchable_contigs

# Up to here one graph is as quick as many, and few of its k-mers are repeated.
ONE_GRAPH = 250_000  # bases


class Assay:
    """A run's targets, primers and known variants. `scratch` is a folder for temporary files."""

    def __init__(self, reference: Path, settings: Settings, scratch: Path) -> None:
        self.reference, self._settings, self.scratch = reference, settings, scratch
        self._bed = Path(settings.targets) if settings.targets else None
        self._fasta = reference
        self._too_large = ""  # why the targets cannot be held in one graph, if they cannot
        self._one_window: OneWindow | None = None
        self._has_warned = False  # of the primers and the known variants

        listed = read_regions(self._bed) if self._bed else []
        try:
            self.targets = read_targets(reference, listed, self._bed)
        except TooLargeError as error:
            self._too_large = str(error)
            self.targets = read_targets(reference, listed, self._bed, self._indexed_reference())
        if max(len(target.sequence) for target in self.targets) < settings.kmer_size:
            raise InputError(f"{reference}: every record is shorter than --kmer-size.")
        self.regions = parse_regions(settings.regions, ContigNames.of(self.targets), self.targets)
        if self.regions and not any(called_within(self.targets, self.regions)):
            raise SettingsError(f"No --region lies on the targets of {self._bed}.")

    def windows_for(self, samples: Sequence[Sample]) -> Windows:
        """Choose the plan. It depends on the targets and on the samples' files, and on no output.

        Large targets are cut into windows where an index, or evidence that was scanned by windows,
        can give each window its reads. docs/genomes.md has the choice as a table.
        """
        stored = [sample for sample in samples if is_by_windows(sample.sources[0])]
        if not stored and not self.is_like_a_genome():
            return self.one_window()
        others = [sample for sample in samples if not is_by_windows(sample.sources[0])]
        streamed = [sample for sample in others if not self.is_indexed(sample)]
        if not streamed:
            return self._cut_windows(samples)

        label = streamed[0].sources[0].label
        one_window = self.one_window(
            f"past {MAX_TARGET_BASES:,} every sample must be an indexed BAM or CRAM file that was "
            f"aligned to this reference, which {label} is not. Align, sort and index its reads "
            "(minimap2, samtools); or choose less with --targets or --region"
        )
        # A streamed sample is scanned on the one window, and its evidence is then cut up.
        can_be_cut = not self._too_large and not one_window.whole_graph.shared_exons
        if stored and not can_be_cut:
            raise InputError(
                f"{stored[0].sources[0].label} was scanned by windows, and {label} cannot be. "
                "Align and index that sample's reads, or give both as reads."
            )
        if can_be_cut and len(streamed) < len(samples):
            return self._cut_windows(samples)
        return one_window

    def one_window(self, limit: str = "") -> OneWindow:
        """The plan of one graph. Of targets that are too large, --region may leave little enough.

        If it does not, the error says what needs one graph in the words of `limit`.
        """
        if self._one_window is None:
            targets = self._narrowed_targets(limit) if self._too_large else self.targets
            scheme, known = self._primers_and_known(targets)
            graph = ReferenceGraph(targets, self._settings.kmer_size, known, scheme.primers)
            if self.regions and not self._too_large:
                graph = graph.restricted(called_within(targets, self.regions))
            self._one_window = OneWindow(graph, self._scan_options(targets), scheme)
        return self._one_window

    def is_indexed(self, sample: Sample) -> bool:
        """Whether an index gives a sample's reads. A file that lacks a contig is streamed."""
        context, contigs = self._alignments(self.targets), {t.contig for t in self.targets}
        for source in sample.sources:
            fetchable = fetchable_contigs(source, context)
            if not fetchable or (fetchable != contigs and not self._too_large):
                return False
        return True

    def _cut_windows(self, samples: Sequence[Sample]) -> Windows:
        if any(source.format == "cram" for sample in samples for source in sample.sources):
            self._indexed_reference()  # or each opening of the file would copy the reference
        plan = Plan(self.targets, self.regions)
        scheme, known = self._primers_and_known(
            self.targets, plan.surroundings() if self.regions else None
        )
        return Windows(plan, self._scan_options(self.targets), scheme, known)

    def is_like_a_genome(self) -> bool:
        """Whether the targets are large, and no list of transcripts.

        An aligner cannot tell a gene's splice forms apart, so its positions are no help on those.
        """
        sizes = [len(target.sequence) for target in self.targets]
        return bool(self._too_large) or (sum(sizes) if self._bed else max(sizes)) > ONE_GRAPH

    def _narrowed_targets(self, limit: str) -> list[Target]:
        """The targets that are left if only the parts in --region are loaded."""
        try:
            if not self.regions:
                raise TooLargeError(self._too_large)
            by_target = called_within(self.targets, self.regions)
            regions = [region for regions in by_target for region in regions]
            return read_targets(self._fasta, regions, self._bed)
        except TooLargeError as error:
            raise InputError(f"{error}, and {limit}.") from None

    def _primers_and_known(
        self, targets: Sequence[Target], near: Sequence[Region] | None = None
    ) -> tuple[PrimerScheme, Sequence[Variant]]:
        """Read both files. A run that needs them for two plans warns of their faults once."""
        primers, known = self._settings.primers, self._settings.known
        with without_warnings() if self._has_warned else nullcontext():
            self._has_warned = True
            scheme = read_scheme(Path(primers), targets) if primers else PrimerScheme()
            return scheme, read_variants(Path(known), targets, near) if known else ()

    def _indexed_reference(self) -> Genome:
        """The reference if it has an index, and else a copy of it that gets one."""
        if not has_index(self._fasta):
            self._fasta = self.scratch / "reference.fa"
            with reading(self.reference):
                write_plain_fasta(self.reference, self._fasta)
        return Genome(self._fasta)

    def _scan_options(self, targets: Sequence[Target]) -> ScanOptions:
        settings = self._settings
        alignments, library = self._alignments(targets), library_of(settings)
        return ScanOptions(settings.kmer_size, settings.max_divergence, alignments, library)

    def _alignments(self, targets: Sequence[Target]) -> AlignmentContext:
        library = library_of(self._settings)
        tag = library.umi if library.umi != "name" else None
        # Flags that an aligner's pipeline set would hide the copies that make up tagged families.
        keeps_duplicates = library.uses_tags or library.duplicates == "keep"
        spans = tuple(Region(t.contig, t.offset, t.end) for t in targets if t.regions)
        return AlignmentContext(self._fasta, spans, tag, keeps_duplicates, ContigNames.of(targets))


@contextmanager
def open_assay(reference: Path, settings: Settings) -> Iterator[Assay]:
    """Load an assay. Its temporary files, such as an indexed reference, go with the context."""
    with tempfile.TemporaryDirectory(prefix="micado-") as scratch:
        yield Assay(reference, settings, Path(scratch))


def limit_of(option: str, narrowing: str = "--targets or --region") -> str:
    """The words with which `Assay.one_window` says that an option needs one graph."""
    return f"with {option} the limit is {MAX_TARGET_BASES:,}. Choose less with {narrowing}"


def named_files(reference: Path, settings: Settings) -> list[Path]:
    """Every input of a run apart from the samples' files."""
    optional = [settings.targets, settings.known, settings.primers, settings.samples]
    optional += [settings.force, settings.annotation, *settings.catalogs]
    return [reference, *(Path(path) for path in optional if path)]

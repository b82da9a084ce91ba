"""The reference and all that goes with it, loaded for a run."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from micado.assay.plan import Plan, RegionIndex
from micado.assay.primers import read_scheme
from micado.assay.reference import TooLargeError, read_targets
from micado.assay.variants import read_variants
from micado.evidence.scan import Scanner
from micado.evidence.window_scan import WindowScanner
from micado.formats.contig_names import ContigNames
from micado.formats.evidence_file import is_by_windows
from micado.formats.indexed_fasta import Genome, has_index
from micado.formats.regions import parse_regions, read_regions
from micado.formats.sequences import write_plain_fasta
from micado.formats.streams import reading
from micado.graph.edits import atomic_edits
from micado.graph.reference import ReferenceGraph
from micado.junctions.stranded_reference import StrandedReference
from micado.model.edit import Edit
from micado.model.errors import InputError, SettingsError
from micado.model.limits import MAX_TARGET_BASES
from micado.model.sample import Sample
from micado.model.settings import Settings, library_of
from micado.model.target import Region, Scheme, Target, Variant
from micado.reads.alignments import AlignmentContext
from micado.reads.indexed import fetchable_contigs

# Up to here one graph is as quick as windows, and few of its k-mers are repeated.
ONE_GRAPH = 250_000  # bases


class Assay:
    """A run's targets. They become one graph, or windows, once its samples are known."""

    def __init__(self, reference: Path, settings: Settings, scratch: Path) -> None:
        self.reference, self._settings, self.scratch = reference, settings, scratch
        self._bed = Path(settings.targets) if settings.targets else None
        self._listed = read_regions(self._bed) if self._bed else []
        self._fasta, self._too_large = reference, ""
        try:
            self.targets = read_targets(reference, self._listed, self._bed)
        except TooLargeError as error:
            self._too_large = str(error)
            self.targets = read_targets(reference, self._listed, self._bed, self._indexed())
        if max(len(target.sequence) for target in self.targets) < settings.kmer_size:
            raise InputError(f"{reference}: every record is shorter than --kmer-size.")
        self.regions = parse_regions(settings.regions, ContigNames.of(self.targets), self.targets)
        if self.regions and not any(self._in_regions()):
            raise SettingsError(f"No --region lies on the targets of {self._bed}.")

    def _indexed(self) -> Genome:
        """The reference, or else a copy of it with an index."""
        if not has_index(self._fasta):
            self._fasta = self.scratch / "reference.fa"
            with reading(self.reference):
                write_plain_fasta(self.reference, self._fasta)
        return Genome(self._fasta)

    def _in_regions(self) -> list[list[Region]]:
        """By target, the parts of it that are to be called."""
        asked = RegionIndex(self.regions)
        return [
            [
                region._replace(start=part.start, end=part.end)
                for region in target.called
                for part in asked.clipped(*region[:3])
            ]
            for target in self.targets
        ]

    def _scope(self, targets: Sequence[Target]) -> AlignmentContext:
        library = library_of(self._settings)
        tag = library.umi if library.umi != "name" else None
        # Flags that an aligner's pipeline set would hide the copies that make up tagged families.
        keeps_duplicates = library.uses_tags or library.duplicates == "keep"
        spans = tuple(Region(t.contig, t.offset, t.end) for t in targets if t.regions)
        return AlignmentContext(self._fasta, spans, tag, keeps_duplicates, ContigNames.of(targets))

    def _known(self, targets: Sequence[Target]) -> Sequence[Variant]:
        return read_variants(Path(self._settings.known), targets) if self._settings.known else ()

    def is_aligned(self, sample: Sample) -> bool:
        """Whether an index gives its reads. A file that lacks a contig is better read whole."""
        scope, contigs = self._scope(self.targets), {target.contig for target in self.targets}
        found = (fetchable_contigs(source, scope) for source in sample.sources)
        return all(own and (self._too_large or own == contigs) for own in found)

    def windows(self, samples: Sequence[Sample], whole_for: str = "") -> WindowScanner | None:
        """If the run is to go by windows. `whole_for` is an option that needs one graph."""
        whole_for = "--primers" if self._settings.primers else whole_for
        stored = [own.sources[0] for own in samples if is_by_windows(own.sources[0])]
        if stored and whole_for:
            raise InputError(
                f"{stored[0].label}: it was scanned by windows, and {whole_for} needs one graph. "
                "Give the sample's reads instead."
            )
        if not stored and (whole_for or not self._is_like_a_genome()):
            self._check_size(f"with {whole_for} the limit is {MAX_TARGET_BASES:,}. Choose")
            return None
        others = [
            own for own in samples if not is_by_windows(own.sources[0]) and not self.is_aligned(own)
        ]
        if others and (len(others) == len(samples) or self._too_large):
            self._check_size(
                f"past {MAX_TARGET_BASES:,} every sample must be an indexed BAM or CRAM file that "
                f"was aligned to this reference, which {others[0].sources[0].label} is not. Align, "
                "sort and index its reads (minimap2, samtools); or choose"
            )
            if not stored:
                return None
            if self._too_large:
                raise InputError(
                    f"{stored[0].label} was scanned by windows, and {others[0].sources[0].label} "
                    "cannot be. Align and index that sample's reads, or give both as reads."
                )
        if any(source.format == "cram" for sample in samples for source in sample.sources):
            self._indexed()  # or each opening of the file would copy the reference
        settings, scope = self._settings, self._scope(self.targets)
        return WindowScanner(
            Plan(self.targets, self.regions),
            self._known(self.targets),
            settings.kmer_size,
            settings.max_divergence,
            scope,
            library_of(settings),
        )

    def _is_like_a_genome(self) -> bool:
        """And no list of transcripts, whose splice forms an aligner cannot tell apart."""
        sizes = [len(target.sequence) for target in self.targets]
        return bool(self._too_large) or (sum(sizes) if self._bed else max(sizes)) > ONE_GRAPH

    def _check_size(self, why: str) -> None:
        """Of a reference that is too large for one graph, --region may leave little enough."""
        if not self._too_large:
            return
        try:
            if not self.regions:
                raise TooLargeError(self._too_large)
            self._narrowed()
        except TooLargeError as error:
            raise InputError(f"{error}, and {why} less with --targets or --region.") from None

    def _narrowed(self) -> list[Target]:
        regions = [region for own in self._in_regions() for region in own]
        return read_targets(self._fasta, regions, self._bed)

    def whole(self, with_junctions: bool = False) -> tuple[Scanner, Scheme]:
        """One graph of all the targets."""
        settings = self._settings
        targets = self._narrowed() if self._too_large else self.targets
        scheme = read_scheme(Path(settings.primers), targets) if settings.primers else Scheme()
        graph = ReferenceGraph(targets, settings.kmer_size, self._known(targets), scheme.primers)
        if self.regions and not self._too_large:
            graph = graph.restricted(self._in_regions())
        scanner = Scanner(
            graph, settings.max_divergence, self._scope(targets), library_of(settings)
        )
        scanner.strands = StrandedReference(graph) if with_junctions else None
        return scanner, scheme


@contextmanager
def open_assay(reference: Path, settings: Settings) -> Iterator[Assay]:
    """A large reference with no index is copied, and the copy lasts as long as the context."""
    with tempfile.TemporaryDirectory(prefix="micado-") as scratch:
        yield Assay(reference, settings, Path(scratch))


def load_assay(reference: Path, settings: Settings) -> Scanner:
    """On one graph, whatever the samples."""
    with open_assay(reference, settings) as assay:
        assay.windows([], whole_for="this command")
        return assay.whole()[0]


def with_plain_primers(scanner: Scanner, scheme: Scheme) -> dict[str, str | int | float]:
    """What evidence depends on if it was scanned by a version that read no labelled primer."""
    graph = scanner.reference
    plain = Scanner(ReferenceGraph(graph.targets, graph.k, (), scheme.plain))
    return scanner.dependencies() | {"primers": plain.dependencies()["primers"]}


def atoms(graph: ReferenceGraph, variant: Variant) -> list[Edit]:
    """A listed variant as the alleles under which it is reported."""
    edit = graph.place(variant.target, variant.edit)
    return [graph.lifted(atom) for atom in atomic_edits(graph.text, edit.start, edit.end, edit.alt)]


def named_files(reference: Path, settings: Settings) -> list[Path]:
    """Every input apart from the samples' files."""
    optional = [settings.targets, settings.known, settings.primers, settings.samples]
    optional += [settings.force, settings.annotation, *settings.catalogs]
    return [reference, *(Path(path) for path in optional if path)]

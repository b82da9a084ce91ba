"""The reference and all that goes with it, loaded for a run."""

from __future__ import annotations

from pathlib import Path

from micado.evidence.scan import Scanner
from micado.graph.edits import atomic_edits
from micado.graph.reference import ReferenceGraph
from micado.inputs.alignments import Scope
from micado.inputs.contigs import ContigNames
from micado.inputs.primers import read_scheme
from micado.inputs.reference import read_targets
from micado.inputs.regions import read_regions
from micado.inputs.variants import read_variants
from micado.model.edit import Edit
from micado.model.errors import InputError
from micado.model.settings import Settings, library_of
from micado.model.target import Region, Scheme, Variant


def load_assay(reference: Path, settings: Settings) -> Scanner:
    return load_with_scheme(reference, settings)[0]


def load_with_scheme(reference: Path, settings: Settings) -> tuple[Scanner, Scheme]:
    bed = Path(settings.targets) if settings.targets else None
    targets = read_targets(reference, read_regions(bed) if bed else (), bed)
    if max(len(target.sequence) for target in targets) < settings.kmer_size:
        raise InputError(f"{reference}: every record is shorter than --kmer-size.")
    known = read_variants(Path(settings.known), targets) if settings.known else ()
    scheme = read_scheme(Path(settings.primers), targets) if settings.primers else Scheme()
    regions = tuple(Region(t.contig, t.offset, t.end) for t in targets) if bed else ()
    graph = ReferenceGraph(targets, settings.kmer_size, known, scheme.primers)
    library = library_of(settings)
    tag = library.umi if library.umi != "name" else None
    # Flags that an aligner's pipeline set would hide the copies that tagged families are made of.
    keeps_duplicates = library.uses_tags or library.duplicates == "keep"
    scope = Scope(reference, regions, tag, keeps_duplicates, ContigNames.of(targets))
    return Scanner(graph, settings.max_divergence, scope, library), scheme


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

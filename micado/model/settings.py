"""Everything that a run can be told, apart from its reference and its reads."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from micado.model.errors import SettingsError
from micado.model.library import Library, parse_structure
from micado.model.limits import MAX_KMER_SIZE, MAX_SAMPLES, MIN_KMER_SIZE

StrPath = str | os.PathLike[str]

ROBUST_MIN_Z = 3.0  # the p-value decides; this only guards against a very skewed null
ROBUST_ALPHA = 0.002  # per sample: one false call in five cohorts of a hundred
PUBLISHED_ALPHA = 0.01  # the paper's, for each allele
PUBLISHED_MIN_Z = 10.0  # the paper's
PUBLISHED_MIN_SUPPORT = 0.03  # of the reads: the paper drops a path with fewer
DEFAULT_MIN_VAF = 0.01  # below it, untagged reads cannot tell a mutation from an early PCR error
TAGGED_MIN_VAF = 0.0001  # tags are for rare alleles: there the number of molecules is the limit


def require(condition: bool, message: str) -> None:
    """Raise a `SettingsError` with the message, unless the condition is met."""
    if not condition:
        raise SettingsError(message)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How a run is made. Each field is the option of `micado call` that has the same name."""

    # What a sample's evidence depends on.
    targets: StrPath | None = None
    known: StrPath | None = None
    primers: StrPath | None = None
    kmer_size: int = 16
    max_divergence: float = 0.07
    duplicates: Literal["auto", "collapse", "keep"] = "auto"
    read_structure: str | None = None
    umi: str | None = None
    duplex: bool = False
    min_family_size: int = 1

    regions: Sequence[str] = ()  # CONTIG or CONTIG:START-END

    # Who is in the cohort.
    samples: StrPath | None = None
    name: str | None = None
    controls: Sequence[str] = ()
    normal: str | None = None
    background: Sequence[StrPath] = ()

    # The test.
    test: Literal["robust", "published"] = "robust"
    min_vaf: float | None = None  # 0.01; 0.0001 with tags, and 0.03 for the published test
    alpha: float | None = None  # 0.002, and 0.01 for the published test
    min_z: float | None = None  # 3, and 10 for the published test
    permutations: int = 1000
    seed: int = 1
    ploidy: int | None = None

    # What is reported.
    all_candidates: bool = False
    force: StrPath | None = None
    annotation: StrPath | None = None
    catalogs: Sequence[StrPath] = ()
    alert_depth: int = 30
    good_depth: int = 38

    threads: int | None = None  # the cores available

    def __post_init__(self) -> None:
        for field in ("regions", "controls", "background", "catalogs"):
            value = getattr(self, field)
            is_single = isinstance(value, str | os.PathLike)
            object.__setattr__(self, field, (value,) if is_single else tuple(value))
        require(
            MIN_KMER_SIZE <= self.kmer_size <= MAX_KMER_SIZE,
            f"--kmer-size must be from {MIN_KMER_SIZE} to {MAX_KMER_SIZE}",
        )
        require(0 < self.max_divergence <= 1, "--max-divergence must be above 0 and at most 1")
        require(self.test in ("robust", "published"), "--test must be robust or published")
        require(0 <= self.vaf_floor <= 1, "--min-vaf is a fraction from 0 to 1: 1% is 0.01")
        require(0 < self.significance <= 1, "--alpha must be above 0 and at most 1")
        require(self.z_floor >= 0, "--min-z must be 0 or more")
        require(1 <= self.permutations <= 10**7, "--permutations must be from 1 to 10,000,000")
        require(self.seed >= 0, "--seed must be 0 or more")
        require(self.ploidy in (None, 1, 2), "--ploidy must be 1 or 2")
        require(not self.ploidy or self.test == "robust", "--ploidy needs --test robust")
        require(
            0 <= self.alert_depth <= self.good_depth,
            "--alert-depth must be 0 or more, and at most --good-depth",
        )
        require(self.threads is None or self.threads >= 1, "--threads must be 1 or more")
        library_of(self)  # raises if the options for molecules do not fit together

    @property
    def vaf_floor(self) -> float:
        """The value of --min-vaf, or its default for this test and library."""
        if self.min_vaf is not None:
            return self.min_vaf
        if self.test == "published":
            return PUBLISHED_MIN_SUPPORT
        return TAGGED_MIN_VAF if library_of(self).uses_tags else DEFAULT_MIN_VAF

    @property
    def significance(self) -> float:
        """The value of --alpha, or its default for this test."""
        if self.alpha is not None:
            return self.alpha
        return PUBLISHED_ALPHA if self.test == "published" else ROBUST_ALPHA

    @property
    def z_floor(self) -> float:
        """The value of --min-z, or its default for this test."""
        if self.min_z is not None:
            return self.min_z
        return PUBLISHED_MIN_Z if self.test == "published" else ROBUST_MIN_Z


def library_of(settings: Settings) -> Library:
    """Parse and check the settings that say what a molecule is."""
    texts = (settings.read_structure or "").upper().replace(",", " ").split()
    structures = tuple(map(parse_structure, texts))
    return Library(
        duplicates=settings.duplicates,
        structures=structures,
        umi=settings.umi,
        duplex=settings.duplex,
        min_family_size=settings.min_family_size,
    )


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """The files that a run writes: all of them, or none. "-" is standard output."""

    vcf: StrPath | None = None
    table: StrPath | None = None
    qc: StrPath | None = None
    haplotypes: StrPath | None = None
    report: StrPath | None = None
    bam: StrPath | None = None  # a folder
    consensus: StrPath | None = None
    depth: StrPath | None = None
    junctions: StrPath | None = None


@dataclass(frozen=True)
class TypingSettings:
    """The thresholds of `micado type`."""

    min_reads: int = 10
    min_identity: float = 0.82
    min_share: float = 0.01


@dataclass(frozen=True, kw_only=True)
class Design:
    """A synthetic cohort: the options of `micado simulate`. Defaults span the paper's ranges."""

    amplicons: Sequence[str] = ()
    pool: Sequence[StrPath] = ()
    samples: int = 24
    wild_type: int | None = None
    depths: Sequence[int] = (150, 500, 700, 1000)
    fractions: Sequence[float] = (0.03, 0.04, 0.05, 0.1, 0.5, 0.8)
    max_edits: int = 3
    noise: float = 1.0
    seed: int = 1

    def __post_init__(self) -> None:
        require(1 <= self.samples <= MAX_SAMPLES, f"--samples must be from 1 to {MAX_SAMPLES:,}")
        require(0 <= (self.wild_type or 0) <= self.samples, "--wild-type must be 0 to --samples")
        require(all(depth >= 1 for depth in self.depths), "--depth must be 1 or more")
        require(
            all(0 < fraction <= 1 for fraction in self.fractions),
            "--fraction must be above 0, and at most 1",
        )
        require(self.max_edits >= 1, "--max-edits must be 1 or more")
        require(0 <= self.noise <= 100, "--noise must be from 0 to 100")
        require(self.seed >= 0, "--seed must be 0 or more")

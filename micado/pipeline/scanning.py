"""Writing one sample's evidence file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from micado.evidence import storage
from micado.model.settings import Settings, StrPath
from micado.pipeline.assay import named_files, open_assay
from micado.pipeline.evidence import gather_evidence
from micado.pipeline.window_scans import Scans
from micado.qc.molecule_warnings import warn_of_counting
from micado.qc.option_warnings import warn_of_names, warn_of_settings
from micado.qc.unused_reads import UnusedReadDiagnosis
from micado.runtime.staging import Staging, check_destinations, output_folder, writing
from micado.samples.cohort import column_of, files_of, find_samples


def paths_of(reads: StrPath | Sequence[StrPath]) -> list[Path]:
    return [Path(reads)] if isinstance(reads, str | os.PathLike) else [Path(path) for path in reads]


def scan(
    reference: StrPath,
    reads: StrPath | Sequence[StrPath],
    output: StrPath,
    settings: Settings | None = None,
    *,
    sample: str | None = None,
) -> dict[str, int]:
    """Write one sample's evidence file. Gives its reads by fate.

    `sample` chooses one where the reads, or a sheet, hold several.
    """
    reference, output, settings = Path(reference), Path(output), settings or Settings()
    others = named_files(reference, settings)
    warn_of_settings(settings)
    warn_of_names({"evidence": output})
    with (
        open_assay(reference, settings) as assay,
        find_samples(paths_of(reads), settings, [*others, output]) as samples,
        output_folder(output.parent),
    ):
        check_destinations([output], others + files_of(samples))
        chosen = samples[column_of(samples, sample)]
        if windows := assay.windows([chosen]):
            scans = Scans(windows, [chosen], settings, True, assay.scratch)
            scans.gather(assay)
            scans.warn()
            (whole,) = scans.whole
            warn_of_counting([whole])
            with Staging() as staging, writing(output), staging.path(output).open("wb") as out:
                whole.store.write(out, chosen.name, windows.dependencies())
            return whole.reads
        scanner, _ = assay.whole(with_junctions=True)
        (evidence,) = gather_evidence(scanner, [chosen], settings, linkage=True)
        # One blank among many jobs is no error: `call` stops if no sample matches.
        UnusedReadDiagnosis(reference, scanner.reference).warn([chosen], [evidence])
        warn_of_counting([evidence])
        with Staging() as staging, writing(output):
            staging.path(output).write_bytes(storage.encode(evidence, scanner.dependencies()))
    return evidence.reads

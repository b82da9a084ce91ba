"""`micado scan`: from one sample's reads to its evidence file."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from micado.model.settings import Settings, StrPath
from micado.pipeline.run import open_run, paths_of
from micado.pipeline.scans import scan_samples
from micado.qc.option_warnings import warn_of_names, warn_of_settings
from micado.runtime.staging import Staging, check_destinations, output_folder, writing


def scan(
    reference: StrPath,
    reads: StrPath | Sequence[StrPath],
    output: StrPath,
    settings: Settings | None = None,
    *,
    sample: str | None = None,
) -> dict[str, int]:
    """Write one sample's evidence file, and give the counts of its reads by fate.

    `sample` chooses one where the reads, or a sheet, hold several.
    """
    output, settings = Path(output), settings or Settings()
    warn_of_settings(settings)
    warn_of_names({"evidence": output})
    with (
        open_run(Path(reference), paths_of(reads), settings, ignored=[output]) as run,
        output_folder(output.parent),
    ):
        check_destinations([output], run.inputs)
        # The file must serve whatever outputs a later call is asked for.
        scans = scan_samples(run.of_one_sample(sample), linkage=True, with_junctions=True)
        # One blank among many jobs is no error: `call` stops if no sample matches. And the windows
        # of one region may well have no reads, or only stray ones.
        scans.warn(of_unused_reads=not scans.run.windows.plan.regions)
        (scanned,) = scans.samples
        with Staging() as staging, writing(output), staging.path(output).open("wb") as out:
            scanned.write(out)
    return scanned.reads

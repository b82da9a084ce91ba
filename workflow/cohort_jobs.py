"""The jobs that call every cohort folder under a folder. The Makefile and the Snakefile share them.

It needs the `micado` command on PATH, and nothing outside the standard library. Run as a script,
it writes a makefile for the jobs:  cohort_jobs.py COHORTS
"""

from __future__ import annotations

import csv
import hashlib
import io
import json
import os
import shlex
import subprocess
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

_ENDINGS = {
    "reference": ("fa", "fasta", "fa.gz", "fasta.gz", "gb"),
    "targets": ("bed",),
    "primers": ("bed", "tsv", "csv"),
    "known": ("vcf", "vcf.gz", "tab"),
    "annotation": ("gff3", "gb"),
    "samples": ("csv", "tsv"),
}
_OF_EVIDENCE = "reference", "targets", "primers", "known"


@dataclass(frozen=True)
class Options:
    reference: str = ""  # for cohorts that have none of their own
    scan: str = ""  # given to `call` too, as evidence depends on them
    call: str = ""


@dataclass(frozen=True)
class Job:
    output: Path
    inputs: list[Path]
    command: str


@dataclass(frozen=True)
class Cohort:
    scans: list[Job]
    call: Job


def _find(folder: Path, kind: str) -> Path | None:
    """The cohort's own file of a kind, or the one beside it that all cohorts share."""
    places = [folder] if kind == "samples" else [folder, folder.parent]
    paths = (place / f"{kind}.{ending}" for place in places for ending in _ENDINGS[kind])
    return next(filter(Path.exists, paths), None)


def write_if_changed(path: Path, text: str) -> None:
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        path.parent.mkdir(exist_ok=True)
        # Cluster jobs read the Snakefile too, so another process may be here at the same time.
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)


def _command(*words: str | Path) -> str:
    return shlex.join(["micado", *map(str, words)])


def cohort_jobs(folder: Path, options: Options) -> Cohort:
    found = {kind: path for kind in _ENDINGS if (path := _find(folder, kind))}
    if "reference" not in found:
        if not options.reference:
            sys.exit(f"{folder}: no reference.fa in it or beside it. Add one, or name a reference.")
        found["reference"] = Path(options.reference).absolute()
    assay = {kind: found[kind] for kind in _OF_EVIDENCE if kind in found}
    shared = [*(f"--{kind}={path}" for kind, path in assay.items()), *shlex.split(options.scan)]
    reads = folder / "reads" if (folder / "reads").is_dir() else folder
    source = f"--samples={found['samples']}" if "samples" in found else str(reads)
    listing = ["micado", "samples", "--json", f"--reference={found['reference']}", source]
    listed = subprocess.run(listing, stdout=subprocess.PIPE, check=False)
    if listed.returncode:
        sys.exit(listed.returncode)
    samples = json.loads(listed.stdout)

    uses = Counter(file for sample in samples for file in sample["files"])
    scans, sheet = [], io.StringIO()
    table = csv.writer(sheet, delimiter="\t", lineterminator="\n")
    table.writerow(["sample", "files", "role", "batch", "normal"])
    for sample in samples:
        name, files = sample["sample"], [Path(file) for file in sample["files"]]
        output = folder / "evidence" / f"{quote(name, safe='')}.evidence"
        chosen: Sequence[str | Path] = [source] if "samples" in found else files
        command = _command("scan", "-q", "-t1", *shared, f"--sample={name}", "-o", output, *chosen)
        if "samples" in found and any(uses[file] > 1 for file in sample["files"]):
            files = [*files, found["samples"]]  # its barcodes say which reads are this sample's
        scans.append(Job(output, [*assay.values(), *files], command))
        table.writerow(
            [name, output.name, "control" * sample["control"], sample["batch"], sample["normal"]]
        )

    # Named in a sheet, so that a removed sample's evidence is left out and no command is too long.
    evidence = folder / "evidence" / "samples.tsv"
    write_if_changed(evidence, sheet.getvalue())
    annotation = [found["annotation"]] if "annotation" in found else []
    more = [*(f"--annotation={path}" for path in annotation), *shlex.split(options.call)]
    vcf = folder / "calls.vcf"
    command = _command("call", "-t1", *shared, *more, f"--samples={evidence}", "-o", vcf)
    return Cohort(
        scans, Job(vcf, [evidence, *annotation, *(scan.output for scan in scans)], command)
    )


def all_cohorts(root: Path, options: Options) -> list[Cohort]:
    folders = [path for path in root.absolute().glob("[!.]*") if path.is_dir()]
    if not folders:
        sys.exit(f"{root}: no cohort folder in it.")
    return [cohort_jobs(folder, options) for folder in sorted(folders)]


def _rule(state: Path, job: Job, after: Sequence[str] = ()) -> tuple[str, str]:
    """A job's target, and its rule.

    Make cannot name files that have spaces or colons. So a job is a script with a plain name, and
    it changes whenever the command does, or the size or time of an input.
    """
    name = hashlib.sha256(os.fsencode(job.output)).hexdigest()[:20]
    given = [path.stat() for path in job.inputs if path.suffix != ".evidence"]
    stamps = [(status.st_size, status.st_mtime_ns) for status in given]
    write_if_changed(state / f"{name}.sh", f"# {stamps}\nset -x\nexec {job.command}\n")
    if not job.output.exists():
        (state / f"{name}.done").unlink(missing_ok=True)
    recipe = f"\t@rm -f $@\n\t@sh {name}.sh\n\t@touch $@\n"
    return f"{name}.done", f"{name}.done: {name}.sh {' '.join(after)}\n{recipe}"


def write_makefile(root: Path, options: Options) -> None:
    state, rules, goals = root / ".micado", [], []
    for cohort in all_cohorts(root, options):
        scans = dict(_rule(state, job) for job in cohort.scans)
        goal, rule = _rule(state, cohort.call, list(scans))
        goals.append(goal)
        rules += [rule, *scans.values()]
    write_if_changed(state / "Makefile", "\n".join([f"all: {' '.join(goals)}\n", *rules]))


if __name__ == "__main__":
    names = "REFERENCE", "SCAN_OPTIONS", "CALL_OPTIONS"
    write_makefile(Path(sys.argv[1]), Options(*(os.environ.get(name, "") for name in names)))

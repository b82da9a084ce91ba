"""Finds what lies in a folder of cohorts: each cohort's inputs, and the names of its outputs."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from micado.model.errors import InputError, log
from micado.samples.file_names import READ_FILE
from micado.tools.batches.options import REPEATABLE, Options

STATE = ".micado"  # among the cohorts: their jobs' scripts, and which of those are done
EVIDENCE = "evidence"  # in each cohort: what its scans write
# Every cohort gets these outputs, by their options.
_OUTPUTS = {"output": "calls.vcf", "table": "calls.tsv", "qc": "qc.tsv", "report": "report.html"}
_TABLES = "csv", "tsv", "xlsx"
_GENBANK = "gb", "gbk", "gbff", "genbank"
# A file named for an option is that option's input, as targets.bed is for --targets. Its endings
# are in order of preference, and each may be gzipped.
_ENDINGS = {
    "reference": ("fa", "fasta", *_GENBANK, "fna"),
    "targets": ("bed", "interval_list"),
    "primers": ("bed", "tsv", "csv", "xlsx", "txt", "fa", "fasta"),
    "known": ("vcf", "tab", "bcf"),
    "annotation": ("gff3", *_GENBANK, "gff", "gtf"),
    "catalog": ("vcf", "bcf", *_TABLES, "txt"),
    "force": ("vcf", "bcf"),
    "samples": _TABLES,
}
_INDEX_ENDINGS = ".fai", ".gzi", ".tbi", ".csi", ".idx", ".dict"  # of files beside an input
# This output looks like reads. It is never a sample, even in a run that does not ask for it.
_CONSENSUS = re.compile(r"consensus\.(fa|fasta|fna)")
_LISTED_NAMES = 8  # names in one message: about as many as fit a line or two


def _option_of(name: str) -> str:
    """Return the option that a file would be named for: its name up to the first dot."""
    return name.lower().partition(".")[0].replace("catalogue", "catalog")


def _ending(name: str) -> str:
    return name.lower().partition(".")[2].removesuffix(".gz")


def listed_paths(paths: Sequence[Path], folder: Path) -> str:
    """Name the first few paths for a message, relative to a folder."""
    names = [os.path.relpath(path, folder) for path in paths[:_LISTED_NAMES]]
    return ", ".join(names) + (
        f" and {len(paths) - _LISTED_NAMES} more" if paths[_LISTED_NAMES:] else ""
    )


def read_files(path: Path) -> list[Path]:
    """List the files that may have reads, at any depth of a folder. A file lists itself."""
    if not path.is_dir():
        return [path]
    files, seen = [], set()
    for parent, folders, names in os.walk(path, followlinks=True):
        real = Path(parent).resolve()
        if real in seen:  # a link has led back here
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            if READ_FILE.search(name) and not name.startswith("."):
                files.append(Path(parent, name))
    return files


def _named_in(place: Path, option: str) -> list[Path]:
    """Find the files in a folder that are named for an option, and warn of any not used."""
    found = []
    for path in sorted(place.iterdir()):
        if _option_of(path.name) != option or path.is_dir() or path.name.endswith(_INDEX_ENDINGS):
            continue
        if _ending(path.name) not in _ENDINGS[option]:
            log.warning(
                f"{path} is not used: --{option} is found as .{', .'.join(_ENDINGS[option])}."
            )
        elif not path.exists():
            raise InputError(f"{path}: the link leads nowhere. Mend it, or remove it.")
        else:
            found.append(path)
    found.sort(key=lambda path: _ENDINGS[option].index(_ending(path.name)))
    if found[1:] and option not in REPEATABLE:
        log.warning(
            f"{found[0]} is used, and not {listed_paths(found[1:], place)}. Keep one of them."
        )
        return found[:1]
    return found


def inputs_in(place: Path) -> dict[str, list[Path]]:
    """Find the files in a folder that are named for an option, by that option."""
    return {option: found for option in _ENDINGS if (found := _named_in(place, option))}


def cohort_inputs(
    folder: Path, beside: dict[str, list[Path]], options: Options
) -> dict[str, list[Path]]:
    """Gather a cohort's input files, by option.

    A file that an option names overrides one in the cohort's folder, and that one overrides one
    `beside` the folder. Repeatable options get them all.
    """
    inside = inputs_in(folder)
    if (folder / "background").is_dir():
        inside["background"] = [folder / "background"]
    inputs = {"reference": [options.reference]} if options.reference else {}
    for source in (beside, inside, options.inputs):
        for option, paths in source.items():
            kept = inputs.get(option, []) if option in REPEATABLE else []
            inputs[option] = list(dict.fromkeys(kept + paths))
    if "reference" not in inputs:
        raise InputError(
            f"{folder}: no reference.fa in it or beside it. Add one, or name a reference."
        )
    return inputs


def output_names(options: Options) -> dict[str, str]:
    """Name each output of a cohort, by option, and refuse names that an input could have."""
    for option, name in options.outputs.items():
        if option == "consensus" and READ_FILE.search(name):
            if _CONSENSUS.fullmatch(name):
                continue
            raise InputError(
                f"--consensus {name}: in a cohort's folder, it would be taken for reads. "
                "Call it consensus.fa."
            )
        is_input = _option_of(name) in (*_ENDINGS, "reads", "background") or READ_FILE.search(name)
        if is_input or name in ("", "-", "..", EVIDENCE):
            raise InputError(
                f"--{option} {name}: in a cohort's folder, this name means something else. "
                "Choose another."
            )
    return _OUTPUTS | options.outputs


def is_batch_file(path: Path, folder: Path) -> bool:
    """Tell whether an entry of a cohort's folder is known not to be reads.

    Such are the batch's evidence, its consensus, and files that are named for an option.
    """
    if path.parent == folder and _CONSENSUS.fullmatch(path.name):
        return True
    return path == folder / EVIDENCE or _ending(path.name) in _ENDINGS.get(
        _option_of(path.name), ()
    )


def cohort_folders(root: Path, named: Collection[Path]) -> list[Path]:
    """List the cohorts' folders, and warn of reads that are in none.

    `named` are the files that options name, which may lie among the cohorts.
    """
    folders, passed_over = [], []
    for path in sorted(root.iterdir()):
        if path.name.startswith("."):
            if path.is_dir() and path.name not in (STATE, ".snakemake", ".venv"):
                passed_over += [path] if read_files(path) else []
        elif path.is_dir():
            folders.append(path)
        elif not path.exists():
            raise InputError(f"{path}: the link leads nowhere. Mend it, or remove it.")
        elif READ_FILE.search(path.name) and path not in named and not is_batch_file(path, root):
            passed_over.append(path)
    if not folders:
        raise InputError(f"{root}: no cohort folder in it. Put each cohort's reads in a folder.")
    if passed_over:
        log.warning(
            f"{root}: hidden or in no cohort, and so not called: {listed_paths(passed_over, root)}."
        )
    return folders

"""What lies in a folder of cohorts: which files are a cohort's inputs, and which its outputs."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from micado.model.errors import InputError, log
from micado.samples.file_names import READ_FILE
from micado.tools.batches.options import REPEATABLE, Options

STATE = ".micado"  # among the cohorts: their jobs' scripts, and which of those are done
EVIDENCE = "evidence"
_OUTPUTS = {"output": "calls.vcf", "table": "calls.tsv", "qc": "qc.tsv", "report": "report.html"}
_TABLES = "csv", "tsv", "xlsx"
_GENBANK = "gb", "gbk", "gbff", "genbank"
_ENDINGS = {  # by preference; each may be gzipped
    "reference": ("fa", "fasta", *_GENBANK, "fna"),
    "targets": ("bed", "interval_list"),
    "primers": ("bed", "tsv", "csv", "xlsx", "txt", "fa", "fasta"),
    "known": ("vcf", "tab", "bcf"),
    "annotation": ("gff3", *_GENBANK, "gff", "gtf"),
    "catalog": ("vcf", "bcf", *_TABLES, "txt"),
    "force": ("vcf", "bcf"),
    "samples": _TABLES,
}
_INDEX_ENDINGS = ".fai", ".gzi", ".tbi", ".csi", ".idx", ".dict"
_CONSENSUS = re.compile(r"consensus\.(fa|fasta|fna)")  # no sample, once it is not asked for either
_LISTED = 8  # names in one message


def _kind(name: str) -> str:
    return name.lower().partition(".")[0].replace("catalogue", "catalog")


def _ending(name: str) -> str:
    return name.lower().partition(".")[2].removesuffix(".gz")


def listed(paths: Sequence[Path], folder: Path) -> str:
    names = [os.path.relpath(path, folder) for path in paths[:_LISTED]]
    return ", ".join(names) + (f" and {len(paths) - _LISTED} more" if paths[_LISTED:] else "")


def read_files(path: Path) -> list[Path]:
    """A file itself, or whatever may hold reads at any depth of a folder."""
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


def _named_in(place: Path, kind: str) -> list[Path]:
    found = []
    for path in sorted(place.iterdir()):
        if _kind(path.name) != kind or path.is_dir() or path.name.endswith(_INDEX_ENDINGS):
            continue
        if _ending(path.name) not in _ENDINGS[kind]:
            log.warning(f"{path} is not used: --{kind} is found as .{', .'.join(_ENDINGS[kind])}.")
        elif not path.exists():
            raise InputError(f"{path}: the link leads nowhere. Mend it, or remove it.")
        else:
            found.append(path)
    found.sort(key=lambda path: _ENDINGS[kind].index(_ending(path.name)))
    if found[1:] and kind not in REPEATABLE:
        log.warning(f"{found[0]} is used, and not {listed(found[1:], place)}. Keep one of them.")
        return found[:1]
    return found


def inputs_in(place: Path) -> dict[str, list[Path]]:
    """The files that are named for an option, by that option."""
    return {kind: found for kind in _ENDINGS if (found := _named_in(place, kind))}


def cohort_inputs(
    folder: Path, beside: dict[str, list[Path]], options: Options
) -> dict[str, list[Path]]:
    """An option's file comes before the cohort's own, and that before the one beside it."""
    own = inputs_in(folder)
    if (folder / "background").is_dir():
        own["background"] = [folder / "background"]
    inputs = {"reference": [options.reference]} if options.reference else {}
    for source in (beside, own, options.inputs):
        for kind, paths in source.items():
            kept = inputs.get(kind, []) if kind in REPEATABLE else []
            inputs[kind] = list(dict.fromkeys(kept + paths))
    if "reference" not in inputs:
        raise InputError(
            f"{folder}: no reference.fa in it or beside it. Add one, or name a reference."
        )
    return inputs


def output_names(options: Options) -> dict[str, str]:
    for kind, name in options.outputs.items():
        if kind == "consensus" and READ_FILE.search(name):
            if _CONSENSUS.fullmatch(name):
                continue
            raise InputError(
                f"--consensus {name}: in a cohort's folder, it would be taken for reads. "
                "Call it consensus.fa."
            )
        is_input = _kind(name) in (*_ENDINGS, "reads", "background") or READ_FILE.search(name)
        if is_input or name in ("", "-", "..", EVIDENCE):
            raise InputError(
                f"--{kind} {name}: in a cohort's folder, this name means something else. "
                "Choose another."
            )
    return _OUTPUTS | options.outputs


def is_own(path: Path, folder: Path) -> bool:
    """Whether an entry of a cohort's folder is the batch's evidence, or named for an option."""
    if path.parent == folder and _CONSENSUS.fullmatch(path.name):
        return True
    return path == folder / EVIDENCE or _ending(path.name) in _ENDINGS.get(_kind(path.name), ())


def cohort_folders(root: Path, named: Collection[Path]) -> list[Path]:
    """`named` are the files that options name, which may lie among the cohorts."""
    folders, passed_over = [], []
    for path in sorted(root.iterdir()):
        if path.name.startswith("."):
            if path.is_dir() and path.name not in (STATE, ".snakemake", ".venv"):
                passed_over += [path] if read_files(path) else []
        elif path.is_dir():
            folders.append(path)
        elif not path.exists():
            raise InputError(f"{path}: the link leads nowhere. Mend it, or remove it.")
        elif READ_FILE.search(path.name) and path not in named and not is_own(path, root):
            passed_over.append(path)
    if not folders:
        raise InputError(f"{root}: no cohort folder in it. Put each cohort's reads in a folder.")
    if passed_over:
        log.warning(
            f"{root}: hidden or in no cohort, and so not called: {listed(passed_over, root)}."
        )
    return folders

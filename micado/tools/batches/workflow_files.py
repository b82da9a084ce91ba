"""The files for Make and Snakemake that are installed with micado."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path

from micado.model.errors import OutputError
from micado.runtime.staging import Staging, output_folder, writing

FOLDER = Path(__file__).parent
_FILES = "Makefile", "Snakefile", "profiles/slurm/config.yaml"


def copy_to(folder: Path) -> None:
    """Copy the workflow's files to a folder.

    A file there that differs is never replaced: it is the user's own, or was edited.
    """
    contents = {folder / name: (FOLDER / name).read_bytes() for name in _FILES}
    for path, content in contents.items():
        if path.exists() and path.read_bytes() != content:
            raise OutputError(f"{path}: it exists, and differs. Move it, or name another folder.")
    with ExitStack() as folders, Staging() as staging:
        for path, content in contents.items():
            folders.enter_context(output_folder(path.parent))
            with writing(path):
                staging.path(path).write_bytes(content)

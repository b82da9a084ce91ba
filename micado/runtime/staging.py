"""Outputs appear whole or not at all, and a failed run leaves older ones as they were."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import TracebackType

from micado.model.errors import OutputError
from micado.runtime import progress

STDOUT = "-"
_INDEX_ENDINGS = ".bai", ".crai", ".csi", ".tbi", ".fai", ".gzi"
# A file of such a name would hold something else.
_NEVER_WRITTEN = (
    ".xlsx",
    ".xls",
    ".pdf",
    ".bam",
    ".cram",
    ".bcf.gz",
    ".tsv.gz",
    ".csv.gz",
    ".html.gz",
)


@contextmanager
def writing(destination: object) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        name = "standard output" if str(destination) == STDOUT else destination
        cause = os.strerror(error.errno) if error.errno else f"{error}; is the disk full?"
        raise OutputError(f"{name}: cannot be written ({cause}).") from None


def _is_stream(path: Path) -> bool:
    if str(path) == STDOUT or path.parts[:2] == ("/", "proc") or str(path).startswith("/dev/std"):
        return True
    return path.exists() and not path.is_file() and not path.is_dir()


def check_destinations(outputs: Sequence[Path], inputs: Sequence[Path], ending: str = "") -> None:
    """Refuse, before any work is done, what could not or must not be written.

    `ending` is of a format that only these outputs may have.
    """

    def identity(path: Path) -> object:
        return (path.stat().st_dev, path.stat().st_ino) if path.exists() else path.resolve()

    taken = {identity(path): "an input of this run" for path in inputs}
    indexes = (Path(f"{path}{ending}") for path in inputs for ending in _INDEX_ENDINGS)
    if any(str(path).endswith(_INDEX_ENDINGS) for path in outputs):
        taken |= {identity(path): "the index of an input" for path in indexes if path.exists()}
    for path in outputs:
        if path.name.lower().endswith(_NEVER_WRITTEN) and path.suffix != ending:
            raise OutputError(f"{path}: micado does not write this format. See --help.")
        with writing(path):
            if path.is_dir():
                raise OutputError(f"{path}: this is a folder. Give the output a file name.")
            if identity(path) in taken and str(path) != os.devnull:
                raise OutputError(
                    f"{path}: it is also {taken[identity(path)]}. Choose another name."
                )
            taken[identity(path)] = "another output of this run"
            if not _is_stream(path):
                if not path.resolve().parent.is_dir():
                    raise OutputError(f"{path}: the folder {path.parent} does not exist. Make it.")
                tempfile.TemporaryFile(dir=path.resolve().parent).close()


class Staging:
    """Files are written in a hidden folder beside their destination, and moved there together."""

    def __init__(self) -> None:
        self._folders: dict[Path | None, Path] = {}
        self._files: list[tuple[Path, Path]] = []
        self._outdated: list[Path] = []

    def path(self, destination: Path) -> Path:
        """Where to write what will be `destination`."""
        parent = None if _is_stream(destination) else destination.resolve().parent
        with writing(destination):
            if parent not in self._folders:
                self._folders[parent] = Path(tempfile.mkdtemp(prefix=".micado-", dir=parent))
        staged = self._folders[parent] / str(len(self._files))
        self._files.append((staged, destination))
        return staged

    def remove(self, outdated: Path) -> None:
        """A file that must not outlast the outputs that these replace, such as their index."""
        self._outdated.append(outdated)

    def __enter__(self) -> Staging:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        try:
            if kind is None:
                # Streams first: they alone can still fail.
                for staged, destination in sorted(self._files, key=lambda f: not _is_stream(f[1])):
                    with writing(destination):
                        _deliver(staged, destination)
                for path in self._outdated:
                    with writing(path):
                        path.unlink(missing_ok=True)
        finally:
            for folder in self._folders.values():
                shutil.rmtree(folder, ignore_errors=True)


def _deliver(staged: Path, destination: Path) -> None:
    progress.stage("")
    if not _is_stream(destination):
        if destination.exists():
            shutil.copymode(destination, staged)
        staged.replace(destination.resolve())
    elif str(destination) == STDOUT:
        with staged.open("rb") as source:
            sys.stdout.flush()
            shutil.copyfileobj(source, sys.stdout.buffer)
            sys.stdout.flush()
    else:
        with staged.open("rb") as source, destination.open("ab") as stream:
            shutil.copyfileobj(source, stream)


@contextmanager
def output_folder(folder: Path) -> Iterator[None]:
    """Makes a folder for outputs, and takes it away again if they fail."""
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    except BaseException:
        for path in made:
            if not any(path.iterdir()):
                path.rmdir()
        raise


def file_name(sample: str) -> str:
    """A sample's name, if it can name a file."""
    if "/" in sample or "\\" in sample or sample.startswith("."):
        raise OutputError(
            f"Sample {sample!r} cannot name a file. Rename it without / or a first dot."
        )
    return sample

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
# Users may expect these formats of an output. It would hold another, so the name is refused.
_REFUSED_ENDINGS = (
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
    """Turns what the system raises while writing into an error that names the destination."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        name = "standard output" if str(destination) == STDOUT else destination
        cause = os.strerror(error.errno) if error.errno else f"{error}; is the disk full?"
        raise OutputError(f"{name}: cannot be written ({cause}).") from None


def _is_stream(path: Path) -> bool:
    """Whether a destination is a pipe or a device, which is written to and cannot be replaced."""
    if str(path) == STDOUT or path.parts[:2] == ("/", "proc") or str(path).startswith("/dev/std"):
        return True
    return path.exists() and not path.is_file() and not path.is_dir()


def _identity(path: Path) -> object:
    """A value that is equal for all the names of one file, links included."""
    if not path.exists():
        return path.resolve()
    status = path.stat()
    return status.st_dev, status.st_ino


def check_destinations(outputs: Sequence[Path], inputs: Sequence[Path], ending: str = "") -> None:
    """Refuses, before any work is done, outputs that could not or must not be written.

    `ending` names a format, such as .bam, that these outputs may have although others may not.
    """
    taken = {_identity(path): "an input of this run" for path in inputs}
    if any(str(path).endswith(_INDEX_ENDINGS) for path in outputs):
        indexes = (Path(f"{path}{suffix}") for path in inputs for suffix in _INDEX_ENDINGS)
        taken |= {_identity(path): "the index of an input" for path in indexes if path.exists()}
    for path in outputs:
        if path.name.lower().endswith(_REFUSED_ENDINGS) and path.suffix != ending:
            raise OutputError(f"{path}: micado does not write this format. See --help.")
        with writing(path):
            if path.is_dir():
                raise OutputError(f"{path}: this is a folder. Give the output a file name.")
            identity = _identity(path)
            if identity in taken and str(path) != os.devnull:
                raise OutputError(f"{path}: it is also {taken[identity]}. Choose another name.")
            taken[identity] = "another output of this run"
            if not _is_stream(path):
                _check_folder_is_writable(path)


def _check_folder_is_writable(output: Path) -> None:
    folder = output.resolve().parent
    if not folder.is_dir():
        raise OutputError(f"{output}: the folder {output.parent} does not exist. Make it.")
    tempfile.TemporaryFile(dir=folder).close()


class Staging:
    """Files are written in a hidden folder beside their destination, and moved there together."""

    def __init__(self) -> None:
        # The hidden folder in each destination folder. Under None is the one for streams.
        self._folders: dict[Path | None, Path] = {}
        self._files: list[tuple[Path, Path]] = []  # each staged file, with its destination
        self._outdated: list[Path] = []

    def path(self, destination: Path) -> Path:
        """The temporary path at which to write the file that will become `destination`."""
        parent = None if _is_stream(destination) else destination.resolve().parent
        with writing(destination):
            if parent not in self._folders:
                self._folders[parent] = Path(tempfile.mkdtemp(prefix=".micado-", dir=parent))
        staged = self._folders[parent] / str(len(self._files))
        self._files.append((staged, destination))
        return staged

    def remove(self, outdated: Path) -> None:
        """Marks a file, such as an older output's index, to be deleted if the run succeeds."""
        self._outdated.append(outdated)

    def __enter__(self) -> Staging:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        try:
            if kind is None:
                self._deliver_all()
        finally:
            for folder in self._folders.values():
                shutil.rmtree(folder, ignore_errors=True)

    def _deliver_all(self) -> None:
        # Streams come first, because they alone can still fail.
        streams_first = sorted(self._files, key=lambda file: not _is_stream(file[1]))
        for staged, destination in streams_first:
            with writing(destination):
                _deliver(staged, destination)
        for path in self._outdated:
            with writing(path):
                path.unlink(missing_ok=True)


def _deliver(staged: Path, destination: Path) -> None:
    """Moves a staged file to its destination, or copies it there if that is a stream."""
    progress.stage("")  # clears the progress bar, as the output may go to the same terminal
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
    """Returns a sample's name for use as a file's name, and refuses one that is unfit for that."""
    if "/" in sample or "\\" in sample or sample.startswith("."):
        raise OutputError(
            f"Sample {sample!r} cannot name a file. Rename it without / or a first dot."
        )
    return sample

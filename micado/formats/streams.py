"""Opening files: compression and text encoding are told by content, never by name."""

from __future__ import annotations

import codecs
import hashlib
import io
import os
import re
import shutil
import stat
import sys
import tempfile
import threading
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Literal

from xopen import xopen

from micado.model.errors import InputError, MicadoError, log
from micado.runtime import progress

Compression = Literal["gz", "bz2", "xz", "zst"]
_MAGIC: dict[bytes, Compression] = {
    b"\x1f\x8b": "gz",
    b"BZh": "bz2",
    b"\xfd7zXZ\x00": "xz",
    b"\x28\xb5\x2f\xfd": "zst",
    b"\x50\x2a\x4d\x18": "zst",  # the skippable frame with which pzstd begins
}
_BGZF_MARK = b"BC\x02\x00"  # the extra field by which bgzip's headers differ from gzip's
# The empty block with which bgzip ends every file.
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_ILLUMINA_NAME = re.compile(rb"@([^:\s]+:){6,7}[^:\s]+ [1-4]:[YN]:")
ZIP_MAGIC = b"PK\x03\x04"  # begins an .xlsx workbook
COMPOUND_FILE_MAGIC = b"\xd0\xcf\x11\xe0"  # begins an .xls workbook, and any that has a password
STDIN = "-"


@contextmanager
def reading(label: object) -> Iterator[None]:
    """Turn what the system or a decompressor raises into an error that names the file."""
    try:
        yield
    except MicadoError:
        raise
    except FileNotFoundError:
        raise InputError(f"{label}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{label}: this is a folder, and a file is needed.") from None
    except UnicodeError as error:
        raise InputError(f"{label}: the text cannot be decoded ({error}). Use UTF-8.") from None
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise InputError(f"{label}: cannot be read ({error.strerror}).") from None
        # Each decompressor has an exception type of its own, and not all derive from OSError.
        module = type(error).__module__.lower()
        from_decompressor = any(name in module for name in ("zlib", "lzma", "zstd", "isal"))
        if not (from_decompressor or isinstance(error, OSError | EOFError)):
            raise
        raise InputError(
            f"{label}: the file is truncated or damaged ({error}). Copy it again."
        ) from None


def is_pipe(path: Path) -> bool:
    """Whether a path is standard input, a pipe or a device: something that can be read but once."""
    if str(path) == STDIN:
        return True
    with reading(path):
        mode = path.stat().st_mode
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def copy_pipes(paths: Sequence[Path], folder: Path) -> dict[Path, Path]:
    """Copy the pipes among `paths` to files, so that they can be sniffed and read twice.

    They are drained side by side, as one program may be writing to several.
    """
    pipes = dict.fromkeys(filter(is_pipe, paths))
    copies = {pipe: Path(tempfile.mkdtemp(dir=folder)) / "stream" for pipe in pipes}
    failures: list[InputError] = []

    def drain(pipe: Path) -> None:
        try:
            source = os.dup(sys.stdin.fileno()) if str(pipe) == STDIN else pipe
            with io.FileIO(source) as stream, copies[pipe].open("wb") as copy:
                shutil.copyfileobj(stream, copy)
        except OSError as error:
            failures.append(
                InputError(f"{pipe}: cannot be copied to {folder} ({error.strerror}). Set TMPDIR.")
            )

    threads = [threading.Thread(target=drain, args=(pipe,), daemon=True) for pipe in pipes]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    if failures:
        raise failures[0]
    return copies


def _is_from_bcl2fastq(stream: IO[bytes]) -> bool:
    """Whether a bgzip file begins with a read's name as Illumina's bcl2fastq writes it.

    That program writes no end marker. A cut in its files shows as half a record instead.
    """
    stream.seek(0)
    start = zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(stream.read(4096), 200)
    return bool(_ILLUMINA_NAME.match(start))


def is_bgzf(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(16)
    return start.startswith(b"\x1f\x8b") and start[12:16] == _BGZF_MARK


def compression_of(path: Path) -> Compression | None:
    """The compression that a file's first bytes show. A truncated bgzip file raises EOFError."""
    with path.open("rb") as stream:
        start = stream.read(16)
        # bgzip writes whole members, so a cut between two of them is still valid gzip.
        if is_bgzf(path):
            stream.seek(max(path.stat().st_size - len(_BGZF_END), 0))
            if stream.read() != _BGZF_END and not _is_from_bcl2fastq(stream):
                raise EOFError("bgzip's end marker is missing")
    return next((name for magic, name in _MAGIC.items() if start.startswith(magic)), None)


def open_bytes(path: Path) -> IO[bytes]:
    """Opens a file for its decompressed bytes, and lets the progress bar follow the reading."""
    compression = compression_of(path)
    stream = xopen(path, "rb", format=compression, threads=0) if compression else path.open("rb")
    progress.note_opened(path, lambda: os.lseek(stream.fileno(), 0, os.SEEK_CUR))
    return stream


def first_bytes(path: Path, count: int = 4096) -> bytes:
    with open_bytes(path) as stream:
        return stream.read(count)


def checksum(path: Path) -> str:
    """The SHA-256 of a file's bytes on disk, in hexadecimal."""
    digest = hashlib.sha256()
    with reading(path), path.open("rb") as stream:
        while block := stream.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if len(start) >= 4 and start[0] and start[2] and not start[1] and not start[3]:
        return "utf-16-le"
    if len(start) >= 4 and start[1] and start[3] and not start[0] and not start[2]:
        return "utf-16-be"
    return None


def open_text(path: Path) -> IO[str]:
    """Opens a file as lines with any ending, and replaces bytes that cannot be decoded.

    This suits formats in which only names and comments leave ASCII.
    """
    encoding = marked_encoding(first_bytes(path, 4)) or "utf-8"
    return io.TextIOWrapper(open_bytes(path), encoding, errors="replace")


def read_text(path: Path) -> str:
    """Reads the whole of a text that a person may have saved from a spreadsheet."""
    with reading(path), open_bytes(path) as stream:
        data = stream.read()
        if data.startswith((ZIP_MAGIC, COMPOUND_FILE_MAGIC)):
            raise InputError(f"{path}: this is a spreadsheet workbook. Save it as text.")
        encoding = marked_encoding(data[:4])
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            if encoding:
                raise
            text = _decode_western(path, data)
    # Some Windows tools end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")


def _decode_western(path: Path, data: bytes) -> str:
    """Decodes text that is not UTF-8 as Windows-1252, unless it looks like something else."""
    # Western text has its accents one by one. Other code pages, and broken UTF-8, do not.
    if unlikely := re.search(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\x80-\x83]", data):
        line = data.count(b"\n", 0, unlikely.start()) + 1
        raise InputError(
            f"{path}, line {line}: the text's encoding cannot be told. Save it as UTF-8."
        ) from None
    text = data.decode("cp1252")
    log.warning(
        f"{path} is not UTF-8, and was read as Windows-1252. "
        "If accented names look wrong, save it as UTF-8."
    )
    return text

"""What wraps an evidence file's columns: its version, header and checksum."""

from __future__ import annotations

import hashlib
import json
import struct
from typing import Any

from micado.formats.streams import compression_of, open_bytes, reading
from micado.model.errors import InputError
from micado.model.sample import Source

EVIDENCE_MAGIC = b"MICADO-EVIDENCE\n"
VERSION = 2  # of a file that holds the evidence of one graph
BY_WINDOWS = 3  # the version of a file that has only a header, and then others of version 2
_PREFIX = struct.Struct("<II")  # the format's version, and the header's length
_START = len(EVIDENCE_MAGIC) + _PREFIX.size  # where the header begins
_DIGEST_SIZE = 32  # bytes of the SHA-256 that ends a file


def wrap(header: dict[str, Any], body: bytes, version: int = VERSION) -> bytes:
    text = json.dumps(header, separators=(",", ":")).encode()
    data = EVIDENCE_MAGIC + _PREFIX.pack(version, len(text)) + text + body
    return data + hashlib.sha256(data).digest()


def damaged(source: Source) -> InputError:
    return InputError(
        f"{source.label}: the evidence file is damaged or cut short. Scan the sample again."
    )


def _version(source: Source, data: bytes) -> tuple[int, int]:
    """Give a file's version, and where its header ends."""
    if len(data) < _START:
        raise damaged(source)
    version, length = _PREFIX.unpack_from(data, len(EVIDENCE_MAGIC))
    if version > BY_WINDOWS:
        raise InputError(
            f"{source.label}: evidence format version {version} is newer than this micado reads "
            f"({BY_WINDOWS}). Upgrade micado, or scan the sample again."
        )
    return version, _START + length


def is_by_windows(source: Source) -> bool:
    if source.format != "evidence":
        return False
    with reading(source.label), open_bytes(source.path) as stream:
        return _version(source, stream.read(_START))[0] == BY_WINDOWS


def contents(source: Source) -> bytes:
    with reading(source.label), open_bytes(source.path) as stream:
        return stream.read()


def unwrap(data: bytes, source: Source) -> tuple[dict[str, Any], bytes]:
    """Check a file's checksum, and give its header and its body."""
    _, end = _version(source, data)
    if hashlib.sha256(data[:-_DIGEST_SIZE]).digest() != data[-_DIGEST_SIZE:]:
        raise damaged(source)
    try:
        header = json.loads(data[_START:end])
        header["sample"] = str(header["sample"])
    except (ValueError, KeyError, TypeError):
        raise damaged(source) from None
    return header, data[end:-_DIGEST_SIZE]


def unwrap_head(source: Source) -> tuple[dict[str, Any], int]:
    """Give the header of a file of version 3, and where its first window begins."""
    with reading(source.label), source.path.open("rb") as stream:
        if compression_of(source.path):
            raise InputError(f"{source.label}: evidence by windows is read in place. Unpack it.")
        size = _version(source, stream.read(_START))[1] + _DIGEST_SIZE
        stream.seek(0)
        return unwrap(stream.read(size), source)[0], size


def sample_name(source: Source) -> str:
    header, _ = unwrap_head(source) if is_by_windows(source) else unwrap(contents(source), source)
    return str(header["sample"])

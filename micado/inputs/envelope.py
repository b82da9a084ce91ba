"""What wraps an evidence file's columns: its version, header and checksum."""

from __future__ import annotations

import hashlib
import json
import struct
from typing import Any

from micado.inputs.streams import open_bytes, reading
from micado.model.errors import InputError
from micado.model.sample import Source

EVIDENCE_MAGIC = b"MICADO-EVIDENCE\n"
VERSION = 2
_PREFIX = struct.Struct("<II")  # the format's version, and the header's length
_DIGEST_SIZE = 32


def wrap(header: dict[str, Any], body: bytes) -> bytes:
    text = json.dumps(header, separators=(",", ":")).encode()
    data = EVIDENCE_MAGIC + _PREFIX.pack(VERSION, len(text)) + text + body
    return data + hashlib.sha256(data).digest()


def damaged(source: Source) -> InputError:
    return InputError(
        f"{source.label}: the evidence file is damaged or cut short. Scan the sample again."
    )


def unwrap(source: Source) -> tuple[dict[str, Any], bytes]:
    with reading(source.label), open_bytes(source.path) as stream:
        data = stream.read()
    start = len(EVIDENCE_MAGIC) + _PREFIX.size
    if len(data) < start + _DIGEST_SIZE:
        raise damaged(source)
    version, length = _PREFIX.unpack_from(data, len(EVIDENCE_MAGIC))
    if version > VERSION:
        raise InputError(
            f"{source.label}: evidence format version {version} is newer than this micado reads "
            f"({VERSION}). Upgrade micado, or scan the sample again."
        )
    if hashlib.sha256(data[:-_DIGEST_SIZE]).digest() != data[-_DIGEST_SIZE:]:
        raise damaged(source)
    try:
        header = json.loads(data[start : start + length])
        header["sample"] = str(header["sample"])
    except (ValueError, KeyError, TypeError):
        raise damaged(source) from None
    return header, data[start + length : -_DIGEST_SIZE]


def sample_name(source: Source) -> str:
    return str(unwrap(source)[0]["sample"])

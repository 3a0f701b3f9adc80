"""The bytes of a checkpoint. docs/checkpoints.md describes them, and every later release must read them."""

from __future__ import annotations

import hashlib
import json
import math
import re
import zlib
from typing import Any

import numpy as np

VERSION = 2
MAGIC = b"pramcount checkpoint "
_HEAD = re.compile(re.escape(MAGIC) + rb"(\d{1,9})\n([0-9a-f]{64})\n")
# Plain numbers, little-endian. No other type is ever built from a file.
_TYPES = re.compile(r"\|[biu]1|<[iuf][248]")


class BadCheckpoint(ValueError):
    """Its text completes a sentence that begins with the file's name."""


def encoded(document: Any) -> bytes:
    arrays: list[bytes] = []
    size = 0

    def place(array: np.ndarray) -> dict[str, Any]:
        nonlocal size
        kind = array.dtype.newbyteorder("<")
        arrays.append(array.astype(kind, copy=False).tobytes())
        first, size = size, size + len(arrays[-1])
        return {"$array": [kind.str, array.shape, first]}

    text = json.dumps(document, default=place, separators=(",", ":")).encode()
    body = zlib.compress(b"".join([text, b"\n", *arrays]), 1)
    return b"%b%d\n%b\n%b" % (MAGIC, VERSION, hashlib.sha256(body).hexdigest().encode(), body)


def decoded(content: bytes) -> Any:
    """Of a file that starts with MAGIC."""
    version = re.match(rb"\d{1,9}(?=\n)", content[len(MAGIC) :])
    if version and int(version[0]) > VERSION:
        raise BadCheckpoint(
            f"is a checkpoint of format {int(version[0])}, and this release reads up to {VERSION}; upgrade pramcount"
        )
    head = _HEAD.match(content)
    if not head or hashlib.sha256(body := content[head.end() :]).hexdigest() != head[2].decode():
        raise BadCheckpoint(
            "is a damaged checkpoint: its checksum is wrong. Restore a copy, or name a new file"
        )
    text, _, arrays = zlib.decompress(body).partition(b"\n")

    def fetch(member: dict[str, Any]) -> Any:
        if "$array" not in member:
            return member
        kind, shape, first = member["$array"]
        if not _TYPES.fullmatch(kind):
            raise BadCheckpoint("holds an array that is not of numbers; name a new file to start again")
        return (
            np.frombuffer(arrays, kind, math.prod(shape), first)
            .reshape(shape)
            .astype(np.dtype(kind).newbyteorder("="))
        )

    return json.loads(text, object_hook=fetch)

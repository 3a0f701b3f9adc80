"""gzip, bzip2 and xz, recognised by their first bytes and guarded against bombs."""

from __future__ import annotations

import bz2
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from typing import Any

from counting.readers.text.errors import ReadError
from counting.readers.text.lines import BLOCK

# Graph files shrink 3 to 50 times. Small outputs are harmless at any ratio.
MAX_RATIO = 200
HARMLESS_BYTES = 16 << 20
# Input is fed in small pieces, so that a bomb is seen before it has filled the memory.
_INPUT_BLOCK = 1 << 14

_CODECS: dict[str, tuple[bytes, Callable[[], Any]]] = {
    "gzip": (rb"\x1f\x8b", lambda: zlib.decompressobj(wbits=31)),
    "bzip2": (rb"BZh[1-9](1AY|\x17rE|.{0,2}\Z)", bz2.BZ2Decompressor),
    "xz": (rb"\xfd7zXZ", lambda: lzma.LZMADecompressor(memlimit=256 << 20)),
}
_ARCHIVES = {
    "a zip archive or a spreadsheet; unpack it, or save it as CSV": rb"PK\x03\x04",
    "an xls or other Office file; save it as xlsx or CSV": rb"\xd0\xcf\x11\xe0",
    "one of dimod's binary files; save its to_serializable() as JSON": rb"DIMOD[A-Z]{2,3}[\x00-\x09]",
    "a tar archive; unpack it first": rb"(?s).{257}ustar {0,2}\x00",
    "compressed with zstd; decompress it first": rb"\x28\xb5\x2f\xfd",
}


def decompressed(data: bytes, max_bytes: int) -> bytes:
    for name, (magic, codec) in _CODECS.items():
        if re.match(magic, data):
            try:
                data = _expand(data, codec, max_bytes)
            except EOFError:
                raise ReadError(f"the file is truncated: its {name} stream ends early") from None
            except (OSError, zlib.error, lzma.LZMAError):
                raise ReadError(f"the {name} stream is damaged") from None
            break
    return data


def refuse_archive(data: bytes) -> None:
    for description, magic in _ARCHIVES.items():
        if re.match(magic, data):
            raise ReadError(f"this is {description}")


def check_expansion(packed: int, size: int, max_bytes: int, remedy: str) -> None:
    if size > max(HARMLESS_BYTES, max_bytes):
        raise ReadError(f"it expands past the limit of {max_bytes >> 30} GiB")
    if size > max(HARMLESS_BYTES, MAX_RATIO * packed):
        raise ReadError(f"it expands over {MAX_RATIO} times, the limit; if you trust it, {remedy}")


def _expand(data: bytes, codec: Callable[[], Any], max_bytes: int) -> bytes:
    """Output past the harmless size is measured first and kept only on a second pass."""
    kept, size = [], 0
    for block in _blocks(data, codec):
        size += len(block)
        if size <= HARMLESS_BYTES:
            kept.append(block)
        check_expansion(len(data), size, max_bytes, "decompress it first")
    return b"".join(kept if size <= HARMLESS_BYTES else _blocks(data, codec))


def _blocks(data: bytes, codec: Callable[[], Any]) -> Iterator[bytes]:
    """Expand every stream in turn. `bz2.open` and `lzma.open` would silently stop at a damaged later one."""
    position, end = 0, len(data.rstrip(b"\0"))
    while position < end:
        stream, pending = codec(), b""
        while not stream.eof:
            block = stream.decompress(pending, BLOCK)
            # zlib hands back the input it has not used; the other two keep it.
            pending = getattr(stream, "unconsumed_tail", b"")
            if block:
                yield block
            elif not stream.eof and not pending:
                pending = data[position : position + _INPUT_BLOCK]
                position += len(pending)
                if not pending:
                    raise EOFError
        position -= len(stream.unused_data)

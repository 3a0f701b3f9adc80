"""Numbered lines of a text, without splitting more of it than is read."""

from __future__ import annotations

from collections.abc import Iterator

# Text is scanned in pieces, so that no copy is as large as the file.
BLOCK = 1 << 18


def block_end(text: str, start: int, size: int = BLOCK) -> int:
    """The end of the line that is `size` characters on."""
    return text.find("\n", start + size) + 1 or len(text)


def numbered_lines(text: str, first: int = 1, start: int = 0) -> Iterator[tuple[int, str]]:
    while start < len(text):
        end = block_end(text, start)
        lines = text[start:end].removesuffix("\n").split("\n")
        yield from enumerate(lines, first)
        start, first = end, first + len(lines)


def content_lines(text: str, first: int = 1, comments: str = "#%") -> Iterator[tuple[int, str]]:
    """Stripped lines that are neither blank nor comments."""
    for number, line in numbered_lines(text, first):
        line = line.strip()
        if line and line[0] not in comments:
            yield number, line


def after_lines(text: str, count: int, start: int = 0) -> int:
    for _ in range(count):
        start = text.find("\n", start) + 1 or len(text)
    return start


def from_line(text: str, number: int) -> str:
    return text[after_lines(text, number - 1) :]


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1

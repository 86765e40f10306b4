"""Hashes of texts, files and folders, from which cache keys and checksums are made."""

import hashlib
from collections.abc import Iterator
from pathlib import Path


def fingerprint(*parts: str | Path) -> str:
    """A hash of texts, files and whole folders. Where a file or folder lies does not count."""
    digest = hashlib.sha256()
    for part in parts:
        for kind, content in _pieces(part):
            # The length keeps ("ab", "c") apart from ("a", "bc").
            digest.update(f"{kind} {len(content)}:".encode())
            digest.update(content)
    return digest.hexdigest()[:32]


def _pieces(part: str | Path) -> Iterator[tuple[str, bytes]]:
    if isinstance(part, str):
        yield "text", part.encode(errors="surrogatepass")
    elif part.is_dir():
        yield "folder", b""
        for name in sorted(path.relative_to(part) for path in part.rglob("*") if path.is_file()):
            if "__pycache__" not in name.parts:
                yield "name", bytes(name)
                yield "content", (part / name).read_bytes()
    else:
        yield "file", part.read_bytes()

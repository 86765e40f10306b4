"""Compiles sources to native code once, and keeps the result on disk. See docs/cache.md."""

from .cache import build_seconds
from .hashing import fingerprint
from .loading import load_extension, load_library

__all__ = ["build_seconds", "fingerprint", "load_extension", "load_library"]

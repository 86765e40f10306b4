"""Compiles sources to native code once, and keeps the result on disk. See docs/cache.md."""

from .ahead import start
from .cache import build_seconds
from .hashing import fingerprint
from .loading import load_extension, load_library
from .notice import notices
from .sources import copy_sources, headers, load_template, template_loader

__all__ = [
    "build_seconds",
    "copy_sources",
    "fingerprint",
    "headers",
    "load_extension",
    "load_library",
    "load_template",
    "notices",
    "start",
    "template_loader",
]

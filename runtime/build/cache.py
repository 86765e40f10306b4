"""Finds an entry in memory or on disk, or else builds it. A bad entry counts as a missing one."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from ..support.errors import BuildError
from .ahead import hand_over
from .hashing import fingerprint
from .location import preferred_root, writable_root
from .notice import announce
from .scratch import locked, remove_stale_scratch, scratch_folder

Loaded = TypeVar("Loaded")

_CHECKSUM = "checksum"
_LOAD_FAILURES = (OSError, ImportError, ValueError)

_loaded: dict[Path, Any] = {}
_thread_locks: dict[Path, threading.Lock] = {}
_build_durations: list[float] = []
os.register_at_fork(after_in_child=_thread_locks.clear)  # Their holders are not in the child.


@dataclass(frozen=True)
class Recipe(Generic[Loaded]):
    """How to make and use one cache entry, which is a folder."""

    name: str
    key: str
    product: str  # The file that `make` leaves in the folder, and that `load` is given.
    make: Callable[[Path], None]
    load: Callable[[Path], Loaded]
    is_slow: bool = False  # Then whoever waits for it is told why.

    @property
    def entry(self) -> str:
        return f"{self.name}-{self.key}"


def obtain(recipe: Recipe[Loaded]) -> Loaded:
    """The loaded product, built only if no sound copy exists."""
    try:
        folder = preferred_root() / recipe.entry
        if folder not in _loaded and not (folder / _CHECKSUM).exists():
            hand_over(lambda: obtain(recipe))
            if recipe.is_slow and not (writable_root() / recipe.entry).exists():
                announce(recipe.name)
        with _thread_locks.setdefault(folder, threading.Lock()):
            if folder not in _loaded:
                _loaded[folder] = _load_or_build(recipe, folder)
            return _loaded[folder]
    except OSError as error:
        raise BuildError(
            f"Could not build {recipe.name!r}: {error}. "
            "Set GELDG_CACHE to a folder that you can write to, on a disk with free space."
        ) from error


def build_seconds() -> float:
    """The time that this process has spent building, or waiting for another's build."""
    return float(sum(_build_durations))


def entry_sizes(root: Path) -> list[int]:
    """The bytes in each entry of a cache."""
    return [
        sum(path.stat().st_size for path in checksum.parent.rglob("*") if path.is_file())
        for checksum in root.glob(f"*/{_CHECKSUM}")
    ]


def _load_or_build(recipe: Recipe[Loaded], preferred: Path) -> Loaded:
    # Reading takes no lock and writes nothing, so a read-only cache still serves what it has.
    with suppress(*_LOAD_FAILURES):
        return _load_verified(recipe, preferred)
    root = writable_root()
    folder = root / recipe.entry
    remove_stale_scratch(root)
    started = time.perf_counter()
    try:
        with locked(root, recipe.entry) as has_lock:
            with suppress(*_LOAD_FAILURES):  # Whoever held the lock may have built it.
                return _load_verified(recipe, folder)
            _build(recipe, folder, has_lock)
            return _load_fresh(recipe, folder)
    finally:
        _build_durations.append(time.perf_counter() - started)


def _build(recipe: Recipe[Any], folder: Path, has_lock: bool) -> None:
    with scratch_folder(folder.parent, recipe.entry, has_lock) as scratch:
        with suppress(FileNotFoundError):
            folder.rename(scratch / "broken")
        fresh = scratch / "fresh"
        fresh.mkdir()
        recipe.make(fresh)
        (fresh / _CHECKSUM).write_text(fingerprint(fresh / recipe.product))
        try:
            fresh.rename(folder)
        except OSError:
            if not folder.is_dir():  # Without locks, another process may get there first.
                raise


def _load_verified(recipe: Recipe[Loaded], folder: Path) -> Loaded:
    product = folder / recipe.product
    # Loading a truncated binary can crash the process, so the checksum comes first.
    if (folder / _CHECKSUM).read_text() != fingerprint(product):
        raise ValueError(f"{product} does not match its checksum")
    return recipe.load(product)


def _load_fresh(recipe: Recipe[Loaded], folder: Path) -> Loaded:
    try:
        return _load_verified(recipe, folder)
    except _LOAD_FAILURES as error:
        raise BuildError(
            f"{recipe.name!r} was built, but does not load: {error}. Check that CC and CFLAGS "
            "suit this Python, and that GELDG_CACHE is on a disk that lets programs run."
        ) from error

"""Locks and scratch folders, so that builds neither repeat nor disturb each other."""

import fcntl
import platform
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .hashing import fingerprint

_ABANDONED_AFTER_SECONDS = 24 * 3600


@contextmanager
def locked(root: Path, entry: str, *, wait: bool = True) -> Iterator[bool]:
    """Takes an entry's lock, and says whether it did. The system frees it if the process dies."""
    (root / ".locks").mkdir(exist_ok=True)
    with open(root / ".locks" / entry, "a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
            held = True
        except OSError:
            # Some cluster file systems have no locks. Builds then repeat, but stay correct.
            held = False
        try:
            yield held
        finally:
            if held:  # Closing is not enough if a forked child shares the file.
                fcntl.flock(file, fcntl.LOCK_UN)


@contextmanager
def scratch_folder(root: Path, entry: str, has_lock: bool) -> Iterator[Path]:
    """An empty folder on the cache's file system, named so that others can tell if it is stale."""
    (root / ".scratch").mkdir(exist_ok=True)
    locked_on = _host() if has_lock else "unlocked"
    folder = Path(tempfile.mkdtemp(prefix=f"{entry}.{locked_on}.", dir=root / ".scratch"))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def remove_stale_scratch(root: Path) -> None:
    """Removes what killed builds left behind."""
    for folder in root.glob(".scratch/*.*.*"):
        entry, locked_on, _ = folder.name.split(".", 2)
        with suppress(OSError), locked(root, entry, wait=False) as nobody_builds:
            # A free lock proves nothing if the builder had none, or took it on another machine.
            age = time.time() - folder.stat().st_mtime
            if (nobody_builds and locked_on == _host()) or age > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(folder)


def _host() -> str:
    return fingerprint(platform.node())[:8]

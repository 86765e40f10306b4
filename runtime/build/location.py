"""Where the cache lies, and where it goes when that place cannot be used."""

import atexit
import os
import shutil
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path


def preferred_root() -> Path:
    """The place the user asked for. It may be missing or read-only."""
    if chosen := os.environ.get("GELDG_CACHE"):
        return Path(os.path.abspath(os.path.expanduser(chosen)))
    # The XDG standard says to ignore a relative path. "~" stays relative if there is no home.
    for base in (os.environ.get("XDG_CACHE_HOME", ""), os.path.expanduser("~/.cache")):
        if os.path.isabs(base):
            return Path(base, "geldg")
    return _temporary_root()


def writable_root() -> Path:
    """The place where new entries go, made if need be."""
    preferred = preferred_root()
    return preferred if _can_hold_kernels(preferred) else _temporary_root()


def _can_hold_kernels(folder: Path) -> bool:
    # Only a real write tells: permission bits say nothing of root, or of read-only mounts.
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
            trial.write(b"0")
        return not os.statvfs(folder).f_flag & getattr(os, "ST_NOEXEC", 0)
    except OSError:
        return False


def _temporary_root() -> Path:
    folder = Path(tempfile.gettempdir(), f"geldg-{os.geteuid()}")
    with suppress(FileExistsError):
        folder.mkdir(mode=0o700)
    # Anyone can take this name first, and we would run the code that they put there.
    status = folder.lstat()
    is_own_folder = stat.S_ISDIR(status.st_mode) and status.st_uid == os.geteuid()
    return folder if is_own_folder and status.st_mode & 0o777 == 0o700 else _root_of_this_process()


@cache
def _root_of_this_process() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="geldg-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder

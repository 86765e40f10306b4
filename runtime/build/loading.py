"""The two things that get built: Cython extension modules and plain C libraries."""

import ctypes
import importlib.util
import os
import re
import sys
import sysconfig
from collections.abc import Callable
from dataclasses import replace
from functools import cache, wraps
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from ..support.errors import BuildError
from . import hashing
from .cache import Recipe, obtain
from .toolchain import ON_MANY_CORES, toolchain, toolchain_key
from .translation import translate

# Python's own symbols are found when the module loads, which the macOS linker must be told.
_EXTENSION_OPTIONS = ("-undefined", "dynamic_lookup") if sys.platform == "darwin" else ()
# All that chooses the compiler and the cache. While these stand, a load is one look-up.
_SETTINGS = ("CC", "CFLAGS", "PATH", "GELDG_CACHE", "XDG_CACHE_HOME", "HOME")
_recent: dict[tuple[str | None, ...], Any] = {}

_Write = Callable[[Path], None]
_Loaded = TypeVar("_Loaded")


def _remembered(
    load: Callable[[str, str, _Write], _Loaded],
) -> Callable[[str, str, _Write], _Loaded]:
    @wraps(load)
    def look_up(name: str, fingerprint: str, write_sources: _Write) -> _Loaded:
        key = (load.__name__, name, fingerprint, *map(os.environ.get, _SETTINGS))
        if key not in _recent:
            _recent[key] = load(name, fingerprint, write_sources)
        return _recent[key]

    return look_up


@_remembered
def load_extension(name: str, fingerprint: str, write_sources: _Write) -> ModuleType:
    """A Cython module, built unless the cache has it.

    `write_sources(folder)` writes `<name>/<name>.pyx`, and what that includes, by paths from
    `<name>/` or from the folder itself. `fingerprint` must change whenever those sources would.
    """
    binary = f"{name}.so"

    def make(folder: Path) -> None:
        headers = [f"-I{path}" for path in _python_header_folders()]
        write_sources(folder)
        includes = (f"-I{name}", "-I.")
        source = translate(name, folder, *includes)
        toolchain().compile(source.name, binary, folder, *includes, *headers, *_EXTENSION_OPTIONS)
        source.unlink()  # Larger than all the rest, and not meant for reading.

    key = _key(name, fingerprint, cython_version(), _python_abi())
    return obtain(Recipe(name, key, binary, make, _import, is_slow=True))


@_remembered
def load_library(name: str, fingerprint: str, write_sources: _Write) -> ctypes.CDLL:
    """As `load_extension`, for plain C in `<name>.c`."""
    binary = f"{name}.so"

    def make(folder: Path) -> None:
        tools = toolchain()
        write_sources(folder)
        # One small file gains nothing from more cores, and starting them takes a while.
        alone = replace(tools, flags=[flag for flag in tools.flags if flag != ON_MANY_CORES])
        alone.compile(f"{name}.c", binary, folder, "-I.")

    key = _key(name, fingerprint)
    return obtain(Recipe(name, key, binary, make, lambda path: ctypes.CDLL(str(path))))


@cache
def cython_version() -> str:
    from importlib import metadata

    try:
        return metadata.version("Cython")
    except metadata.PackageNotFoundError as error:
        raise BuildError("Cython is not installed. Run `pip install cython`.") from error


def _key(name: str, fingerprint: str, *more: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,99}", name):
        raise BuildError(f"A kernel's name must be a C name of up to 100 characters, got {name!r}.")
    return hashing.fingerprint(fingerprint, toolchain_key(), _own_fingerprint(), *more)


@cache
def _own_fingerprint() -> str:
    """The commands in these files shape the binaries too."""
    return hashing.fingerprint(Path(__file__), Path(__file__).with_name("translation.py"))


def _python_abi() -> str:
    return f"{sysconfig.get_config_var('EXT_SUFFIX')} {sys.version}"


def _python_header_folders() -> list[str]:
    folders = list(dict.fromkeys(map(sysconfig.get_path, ("include", "platinclude"))))
    if not Path(folders[0], "Python.h").is_file():
        raise BuildError(
            f"Python.h is not in {folders[0]}. Install Python's headers: "
            f"`apt install python{sysconfig.get_python_version()}-dev` on Debian or Ubuntu, "
            "or `dnf install python3-devel` on Fedora."
        )
    return folders


def _import(binary: Path) -> ModuleType:
    name = binary.stem
    spec = importlib.util.spec_from_file_location(name, binary)
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    # Cython registers the bare name, where it would hide a user's module of that name.
    if sys.modules.get(name) is module:
        del sys.modules[name]
    return module

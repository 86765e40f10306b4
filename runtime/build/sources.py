"""Puts the project's own sources in a build's folder."""

import ctypes
import shutil
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path

from codegen.paths import GENERATED, TEMPLATES, static_sources

from .hashing import fingerprint
from .loading import load_library


def headers() -> dict[str, Path]:
    """The C headers, by the names under which they are included."""
    return static_sources(".h") | {"vectors/vecmath.h": GENERATED / "vectors" / "vecmath.h"}


def copy_sources(sources: Mapping[str, Path], folder: Path) -> None:
    for name, path in sources.items():
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(path, folder / name)


def load_template(template: str, context: Mapping[str, object]) -> ctypes.CDLL:
    """A C library from a file of templates/. The context's repr must tell it from any other."""
    return template_loader(template, context)()


def template_loader(template: str, context: Mapping[str, object]) -> Callable[[], ctypes.CDLL]:
    """For a library that is loaded again and again: a large context's repr takes a while."""
    name = template.rpartition("/")[2].partition(".")[0]

    def write_sources(folder: Path) -> None:
        from codegen.environment import environment

        copy_sources(headers(), folder)
        source = environment().get_template(template).render(context)
        (folder / f"{name}.c").write_text(source, encoding="utf-8")

    return partial(load_library, name, f"{_fingerprint_of(template)} {context!r}", write_sources)


@cache
def _fingerprint_of(template: str) -> str:
    """Reading the sources takes longer than a small run."""
    return fingerprint(TEMPLATES / template, *headers().values())

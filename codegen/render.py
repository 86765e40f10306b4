"""Renders templates/ into the sources of a kernel: vectors/ for all degrees, and kN/ for one."""

import os
from collections.abc import Iterable
from pathlib import Path

from . import vecmath
from .environment import environment
from .paths import TEMPLATES, static_sources
from .routines import routines
from .tables import shift_series, tables


def render(degrees: Iterable[int]) -> dict[str, str]:
    """The text of every rendered source of these degrees, by its path in the output folder."""
    sources = {f"vectors/{name}": text for name, text in _folder("vectors", vecmath.context())}
    for k in degrees:
        context = {
            "k": k,
            "routines": routines(k),
            "tables": tables(k),
            "shift_series": shift_series(k),
        }
        for name, text in _folder("degree", context):
            sources[f"k{k}/{name.replace('kernel', f'k{k}')}"] = text
    return sources


def whole_build(degrees: Iterable[int]) -> dict[str, str]:
    """Likewise, with the static sources that the rendered ones include."""
    static = {name: path.read_text(encoding="utf-8") for name, path in static_sources().items()}
    return static | render(degrees)


def write(sources: dict[str, str], out: Path) -> None:
    """Writes the files that differ. Each appears whole, since a run may be reading it."""
    for name in stale(sources, out):
        path = out / name
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"{path.name}.{os.getpid()}.partial")
        partial.write_text(sources[name], encoding="utf-8", newline="\n")
        partial.replace(path)


def stale(sources: dict[str, str], out: Path) -> list[str]:
    """The sources that are missing from `out`, or differ from what is there."""
    return [
        name
        for name, text in sources.items()
        if not (out / name).is_file() or (out / name).read_bytes() != text.encode()
    ]


def _folder(folder: str, context: dict[str, object]) -> list[tuple[str, str]]:
    return [
        (path.stem, environment().get_template(f"{folder}/{path.name}").render(context))
        for path in sorted((TEMPLATES / folder).glob("*.j2"))
    ]

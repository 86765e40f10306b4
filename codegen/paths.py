"""Where the templates and the rendered sources live, in a checkout and in an installed wheel."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
INSTALLED = (PACKAGE / "templates").is_dir()
_ROOT = PACKAGE if INSTALLED else PACKAGE.parent

TEMPLATES = _ROOT / "templates"
GENERATED = _ROOT / "generated"

MAX_DEGREE = 7
SHIPPED_DEGREES = (0, 1, 2, 3)


def static_sources(*suffixes: str) -> dict[str, Path]:
    """The Cython and C that need no rendering, by their paths in a build's folder."""
    found = (
        path for suffix in suffixes or (".pxi", ".h") for path in TEMPLATES.glob(f"*/*{suffix}")
    )
    return {path.relative_to(TEMPLATES).as_posix(): path for path in sorted(found)}

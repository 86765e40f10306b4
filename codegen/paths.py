"""Where the templates and the rendered sources live, in a checkout and in an installed wheel."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
INSTALLED = (PACKAGE / "templates").is_dir()
_ROOT = PACKAGE if INSTALLED else PACKAGE.parent

TEMPLATES = _ROOT / "templates"
GENERATED = _ROOT / "generated"

MAX_DEGREE = 7
SHIPPED_DEGREES = (0, 1, 2, 3)

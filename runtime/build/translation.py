"""Turns Cython into C that is quick to compile."""

import re
import sys
from pathlib import Path

from .commands import run

# Collecting garbage, and tidying up at the end, would take a fifth of Cython's time.
_CYTHON = """\
import gc, os, sys
gc.disable()
from Cython.Compiler.Main import main
main(command_line=1)
os._exit(0)
"""
_DEFINITION = re.compile(r"^(static [^\n;=(]*)\([^;{}#]*\{\n.*?^\}", re.MULTILINE | re.DOTALL)
_MARK = """\
#if defined(__clang__)
#define GLUE __attribute__((optnone, noinline))
#else
#define GLUE __attribute__((optimize("O0")))
#endif
"""


def translate(name: str, folder: Path, *includes: str) -> Path:
    """Writes `<name>.c` from `<name>/<name>.pyx`."""
    source = folder / f"{name}.c"
    options = ("-3", "--fast-fail", *includes, f"{name}/{name}.pyx", "-o", source.name)
    run([sys.executable, "-P", "-c", _CYTHON, *options], folder)
    text = source.read_text(encoding="utf-8")
    source.write_text(_MARK + _DEFINITION.sub(_marked, text), encoding="utf-8")
    return source


def _marked(definition: re.Match[str]) -> str:
    """Much of a module only passes Python objects about, and optimising that is a waste of time.

    Arithmetic belongs in functions that touch no object, or in blocks that release the GIL.
    """
    text, head = definition[0], definition[1]
    computes = "UNBLOCK_THREADS" in text or "SaveThread" in text or "INLINE" in head
    is_nogil = "__pyx_f_" in head and "PyGILState" in text  # It takes the GIL only now and then.
    return f"GLUE {text}" if "PyObject" in text and not (computes or is_nogil) else text

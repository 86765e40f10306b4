"""Finds the C compiler and the flags that it accepts."""

import importlib.util
import json
import os
import platform
import re
import shlex
import shutil
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from ..support.errors import BuildError
from ..support.machine import processor_identity
from .cache import Recipe, obtain
from .commands import ToolRefused, run
from .hashing import fingerprint
from .location import writable_root

_COMPILERS = ("cc", "gcc", "clang")
_NEEDED_FLAGS = ("-O2", "-fPIC", "-shared")
_NATIVE = "-march=native"
ON_MANY_CORES = "-flto=4"  # Not for speed: it lets GCC compile one large file in parts at once.
_WISHED_FLAGS = (
    _NATIVE,
    "-mprefer-vector-width=512",
    "-ffp-contract=fast",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-fpeel-loops",  # Unrolls the loops over modes, so that a cell stays in registers.
    "-fno-tree-loop-distribute-patterns",  # Or some of those become calls of memcpy.
    "-fno-tree-vectorize",  # The code is in vectors already.
    "-DNDEBUG",
    ON_MANY_CORES,
    "--param=lto-min-partition=2000 --param=lto-partitions=8",  # Parts that keep the cores busy.
    # These passes take GCC over a quarter of its time, and gain vector code under 1%.
    "-fno-tree-pre -fno-gcse -fno-tree-vrp -fno-thread-jumps -fno-tree-bit-ccp -fno-ipa-bit-cp "
    "-fno-ipa-vrp -fno-code-hoisting -fno-tree-tail-merge -fno-crossjumping -fno-ipa-icf "
    "-fno-rerun-cse-after-loop",
    "-g0",  # Zig would add debugging information.
    "--param=ggc-min-heapsize=524288",  # In kB. GCC collects no garbage until it holds this much.
)
# These drop NaN checks or reorder sums. Some also link in code that, once loaded, makes the whole
# process flush subnormals to zero.
_FAST_MATH = re.compile(
    r"-Ofast|-mdaz-ftz|-ffp-model=(fast|aggressive)|-fno-(signed-zeros|honor-nans|honor-infinities)"
    r"|-f(fast-math|unsafe-math-optimizations|finite-math-only|(associative|reciprocal)-math)"
)
_PROBE_SOURCE = """\
#include <math.h>
#if defined(__FAST_MATH__) || __FINITE_MATH_ONLY__
#error "Fast-math is switched on, and would hide NaNs. Switch it off in the compiler's settings."
#endif
typedef double pair __attribute__((vector_size(16)));
double probe(const pair *a);
double probe(const pair *a) { return sqrt((*a * *a + *a)[0]); }
"""
_HOW_TO_INSTALL = (
    "Install GCC or Clang: `apt install build-essential` on Debian or Ubuntu, `dnf install gcc` on "
    "Fedora, `xcode-select --install` on macOS, or `conda install c-compiler`. "
    "Or install geldg's `compiler` extra, or `pip install ziglang`, which need no administrator. "
    "To choose a compiler, set CC."
)
_ZIG_CACHES = ("ZIG_GLOBAL_CACHE_DIR", "ZIG_LOCAL_CACHE_DIR")
_PRODUCT = "toolchain.json"


@dataclass(frozen=True)
class Toolchain:
    compiler: list[str]
    version: str
    flags: list[str]

    def compile(self, source: str, binary: str, folder: Path, *options: str) -> None:
        # Zig's own cache would be in the home folder, which may be read-only.
        places = dict.fromkeys(_ZIG_CACHES, str(writable_root() / ".zig"))
        run([*self.compiler, *options, *self.flags, source, "-o", binary, "-lm"], folder, places)


def toolchain_key() -> str:
    """Covers the compiler's files, the user's flags and the machine. It runs nothing."""
    compiler, user_flags = next(_compilers()), _safe_words("CFLAGS")
    settings = (compiler, _identity(compiler), user_flags, _NEEDED_FLAGS, _WISHED_FLAGS)
    return fingerprint(repr(settings), processor_identity(), repr(platform.libc_ver()))


def toolchain() -> Toolchain:
    """The compiler and flags in force. The compiler is run only the first time they are met."""

    def make(folder: Path) -> None:
        found = _first_that_works(folder)
        (folder / _PRODUCT).write_text(json.dumps(asdict(found), indent=2))

    def load(product: Path) -> Toolchain:
        return Toolchain(**json.loads(product.read_text()))

    return obtain(Recipe("toolchain", toolchain_key(), _PRODUCT, make, load))


def ignored_flags() -> list[str]:
    """The fast-math flags in CC and CFLAGS, which never reach the compiler."""
    return [word for word in _words("CC") + _words("CFLAGS") if _FAST_MATH.fullmatch(word)]


def _words(variable: str) -> list[str]:
    text = os.environ.get(variable, "")
    try:
        return shlex.split(text)
    except ValueError as error:
        raise BuildError(f"Cannot read {variable}={text!r}: {error}. Fix or unset it.") from error


def _safe_words(variable: str) -> list[str]:
    return [word for word in _words(variable) if not _FAST_MATH.fullmatch(word)]


def _compilers() -> Iterator[list[str]]:
    """That of CC, or else the system's and then Zig's. There is at least one."""
    chosen = _safe_words("CC")
    if path := next(filter(None, map(shutil.which, chosen[:1] or _COMPILERS)), None):
        yield [os.path.abspath(path), *chosen[1:]]
    if not chosen and (package := importlib.util.find_spec("ziglang")) and package.origin:
        yield [str(Path(package.origin).with_name("zig")), "cc"]
    elif not path:
        sought = f"CC names {chosen[0]!r}" if chosen else f"PATH has no {', '.join(_COMPILERS)}"
        raise BuildError(f"No C compiler was found ({sought}). {_HOW_TO_INSTALL}")


def _first_that_works(folder: Path) -> Toolchain:
    """A system may have a `cc` that cannot build: macOS has one before its tools are installed."""
    errors = []
    for compiler in _compilers():
        try:
            return _probe(compiler, _safe_words("CFLAGS"), folder)
        except BuildError as error:
            errors.append(error)
    raise errors[0]


def _identity(compiler: list[str]) -> list[tuple[str, int, int]]:
    """Tells an upgrade without running anything. CC may name several programs: `ccache gcc`."""
    programs = [Path(path).resolve() for word in compiler if (path := shutil.which(word))]
    return [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in programs]


def _probe(compiler: list[str], user_flags: list[str], folder: Path) -> Toolchain:
    (folder / "probe.c").write_text(_PROBE_SOURCE)

    def flags(extras: list[str]) -> list[str]:
        # The last flag wins, so the user's do.
        return [*_NEEDED_FLAGS, *" ".join(extras).split(), *user_flags]

    def refusal(extras: list[str]) -> ToolRefused | None:
        try:
            Toolchain(compiler, "", flags(extras)).compile("probe.c", "probe.so", folder)
        except ToolRefused as error:
            return error
        return None

    # GCC expands "native" into single features, which a later -march does not take back.
    names_target = any(word.startswith(("-march=", "-mcpu=")) for word in compiler + user_flags)
    extras = [flag for flag in _WISHED_FLAGS if not (names_target and flag == _NATIVE)]
    if refusal(extras):
        if error := refusal([]):
            raise BuildError(
                f"The C compiler cannot build a small test library. {error}\n"
                f"Check CC and CFLAGS, if you set them. {_HOW_TO_INSTALL}"
            )
        extras = [flag for flag in extras if not refusal([flag])]
    version = run([*compiler, "--version"], folder).partition("\n")[0]
    return Toolchain(compiler, version, flags(extras))

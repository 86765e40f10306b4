"""python -m codegen: derive the operators of a degree, and render, show or verify them."""

import argparse
import sys
from pathlib import Path

from .paths import GENERATED, INSTALLED, MAX_DEGREE, SHIPPED_DEGREES

SHOWN = ("A", "Ainv", "B", "psi", "remap")


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.latex and not options.show:
        parser.error("--latex needs --show")
    if options.show:
        if not options.k:
            parser.error("--show needs a degree, such as --k 2")
        from .show import show

        print("\n\n".join(show(options.show, k, options.latex) for k in options.k))
        return 0
    if options.verify_dgcl:
        from .dgcl_table import verify

        return verify(options.k or ())
    if options.check:
        return _check(options.k, options.out or GENERATED)
    # An installed package is not the user's to write in.
    out = options.out or (Path("generated") if INSTALLED else GENERATED)
    try:
        _generate(options.k or list(SHIPPED_DEGREES), out)
    except OSError as error:
        parser.exit(
            1, f"Cannot write to {out}: {error.strerror}. Name another folder with --out.\n"
        )
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m codegen", description=__doc__)
    parser.add_argument(
        "--k",
        type=int,
        nargs="+",
        action="extend",
        choices=range(MAX_DEGREE + 1),
        metavar="K",
        help=f"degrees, from 0 to {MAX_DEGREE} (default: those that are shipped)",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="write all that a build needs here")
    parser.add_argument("--latex", action="store_true", help="with --show, print LaTeX")
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--show", choices=SHOWN, help="print a closed form, and write nothing")
    action.add_argument("--check", action="store_true", help="exit 1 if the sources are stale")
    action.add_argument(
        "--verify-dgcl",
        action="store_true",
        help="derive the DGCL table, and exit 1 unless it is the paper's; --k extends it",
    )
    return parser


def _sources(degrees: list[int], out: Path) -> dict[str, str]:
    """The project's own folder leaves the static sources where they are kept."""
    from .render import render, whole_build

    return render(degrees) if out.resolve() == GENERATED else whole_build(degrees)


def _generate(degrees: list[int], out: Path) -> None:
    from .render import write

    write(_sources(degrees, out), out)
    for k in degrees:
        print(f"k = {k}: {out / f'k{k}'}")


def _check(degrees: list[int] | None, out: Path) -> int:
    from .render import stale

    present = [k for k in range(MAX_DEGREE + 1) if (out / f"k{k}").is_dir()]
    expected = SHIPPED_DEGREES if out == GENERATED or not present else ()
    sources = _sources(degrees or sorted({*present, *expected}), out)
    folders = {name.split("/")[0] for name in sources}
    found = {f"{folder}/{path.name}" for folder in folders for path in (out / folder).glob("*")}
    faults = [f"{out / name} is stale or missing" for name in stale(sources, out)]
    faults += [f"{out / name} comes from no template" for name in sorted(found - set(sources))]
    print("\n".join(faults) if faults else f"{out} is up to date.")
    if faults:
        print("Run python -m codegen, with --k for the degrees named above.")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())

"""The subcommands and their options. Each imports what it needs only when it is called."""

import argparse
from pathlib import Path

from ..parallel import launcher, partition_of
from ..support.errors import InputError
from ..support.version import version


def dispatch(arguments: list[str]) -> int:
    if arguments[:1] == ["reproduce"]:  # It has its own options and help.
        from ..paper.reproduce import main

        return main(arguments[1:])
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.command is None:
        parser.print_help()
        return 2
    return options.command(options)


def shared_rank(arguments: list[str]) -> int:
    """This process's rank, if the command is a run that ranks share. Otherwise 0."""
    if arguments[:1] != ["run"]:
        return 0
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--mpi", action=argparse.BooleanOptionalAction)
    return launcher.shared_rank(parser.parse_known_args(arguments)[0].mpi)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "geldg", description="High-order, conservative transport with large steps."
    )
    parser.add_argument("--version", action="version", version=f"geldg {version()}")
    parser.set_defaults(command=None)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    run = commands.add_parser("run", help="run a case file, and write NetCDF")
    run.set_defaults(command=_run)
    run.add_argument("case", type=Path, metavar="CASE.toml")
    run.add_argument("-o", "--output", metavar="FILE.nc", help="default: beside the case")
    existing = run.add_mutually_exclusive_group()
    existing.add_argument("--resume", action="store_true", help="go on from the last saved time")
    existing.add_argument("--overwrite", action="store_true", help="replace an existing output")
    run.add_argument("--threads", type=int, metavar="N", help="default: as many as help")

    run.add_argument(
        "--mpi",
        action=argparse.BooleanOptionalAction,
        help="share one run among all ranks, or make a run of its own in each. Default: share it "
        "under mpiexec or srun",
    )

    plot = commands.add_parser("plot", help="draw a map, a cut or an animation of an output file")
    plot.set_defaults(command=_plot)
    plot.add_argument("file", type=Path, metavar="FILE.nc")
    plot.add_argument(
        "-o", "--output", type=Path, metavar="PICTURE", help="default: FILE.png. A .gif moves"
    )
    plot.add_argument("--animate", action="store_true", help="show all times, in FILE.gif")
    plot.add_argument("--tracer", action="append", default=[], metavar="NAME", help="default: all")
    plot.add_argument("--time", help="a number, a duration or a date. Default: the last")
    plot.add_argument(
        "--at", action="append", default=[], type=_cut, metavar="AXIS=PLACE", help="cut an axis"
    )
    plot.add_argument("--range", nargs=2, type=float, metavar=("LO", "HI"), help="fix the scale")
    plot.add_argument("--log", action="store_true", help="use a logarithmic scale")
    plot.add_argument(
        "--projection", default="auto", help="of a map: auto, flat, global, north or south"
    )
    plot.add_argument(
        "--coastlines",
        action=argparse.BooleanOptionalAction,
        help="default: on a map, if the extra `maps` is installed",
    )

    commands.add_parser("reproduce", help="recompute the paper's tables and figures")
    doctor = commands.add_parser("doctor", help="check that kernels can be built here")
    doctor.set_defaults(command=_doctor)
    return parser


def _cut(text: str) -> tuple[str, float]:
    name, _, place = text.partition("=")
    try:
        return name.strip(), float(place)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give an axis and a number, as lat=45: {text}") from None


def _run(options: argparse.Namespace) -> int:
    from .running import run_case

    partition = partition_of(launcher.world(options.mpi))
    with partition.together():
        run_case(
            options.case,
            options.output,
            options.resume,
            options.overwrite,
            options.threads,
            partition,
        )
    return 0


def _plot(options: argparse.Namespace) -> int:
    from ..results.plotting.coastlines import require_coastlines
    from ..results.plotting.saved import plot_file
    from ..results.plotting.view import Style

    suffix = ".gif" if options.animate else ".png"
    picture = options.output or options.file.parent / (options.file.stem + suffix)
    if options.animate and picture.suffix.lower() != suffix:
        raise InputError(f"An animation's name must end in .gif, got {picture}.")
    if options.coastlines:
        require_coastlines()
    style = Style(options.range, options.log, options.projection, options.coastlines is not False)
    drawn = plot_file(options.file, picture, options.tracer, options.time, dict(options.at), style)
    print(f"Wrote {picture}: {drawn}")
    return 0


def _doctor(options: argparse.Namespace) -> int:
    from .doctor import report

    text, is_well = report()
    print(text)
    return 0 if is_well else 1

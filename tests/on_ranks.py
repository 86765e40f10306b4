"""What test_mpi.py runs under mpiexec. Each rank leaves its findings in a pickle of its own."""

import os
import pickle
import resource
import signal
import sys
import tracemalloc
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray

from runtime import Axis, Problem, Scheme, solve, vlasov
from runtime.sweeps.thread_pool import ThreadPool

PLANE = {"x": Axis(0, 1, 7), "y": Axis(0, 1, 5)}
MAXWELLIAN = "(1 + 0.3*cos(x/2)) * exp(-v**2/2) / sqrt(2*pi)"
SPACE, SPEEDS = Axis(0, 4 * np.pi, 5), Axis(-5, 5, 7)


def gridded_wind():
    t, x, y = np.ix_(np.linspace(0, 1, 3), np.linspace(0, 1, 9), np.linspace(0, 1, 8))
    lines = zip(("time", "x", "y"), (t, x, y), strict=True)
    coordinates = {name: (name, line.ravel(), {"units": "1"}) for name, line in lines}
    return xarray.DataArray(1 + t * x - y, coordinates, list(coordinates), attrs={"units": "1"})


def transport_cases():
    """Meshes that no number of ranks divides. Four ranks must split two axes of "callable"."""
    swirl = {"x": "sin(2*pi*y) * (1 + t)", "y": "cos(2*pi*x) + 0.3*sin(2*pi*y)"}
    open_plane = {"x": Axis(0, 1, 7, "open"), "y": Axis.from_edges([0, 0.3, 0.5, 0.6, 1], "wall")}
    globe = {"lon": Axis(0, 360, 7), "lat": Axis(-60, 60, 5, "wall")}
    return {
        "automatic step": (Problem(PLANE, swirl, "sin(2*pi*x) + (y > 0.4)"), Scheme(k=2)),
        "many periods a step": (
            Problem(PLANE, {"x": "40*y", "y": -23}, "2 + sin(2*pi*x)"),
            Scheme(k=2, dt=0.1, splitting="strang"),
        ),
        # At first lines spill both ways, or one way. Later they go too far, and are gathered.
        "short shifts": (
            Problem(
                {"x": Axis(0, 1, 53), "y": Axis(0, 1, 1), "z": Axis(0, 1, 1)},
                {"x": "(y - 0.3 * z) * (0.9 - 700 * t**3) + 2*t", "y": 0, "z": 0},
                {"a": "2 + sin(40*x*y)", "b": "x > z"},
            ),
            Scheme(k=2, dt=0.025, splitting="yoshida"),
        ),
        # Some ranks hold nothing, and a tracer's size is that on all of them.
        "puffs": (
            Problem(
                {"x": Axis(0, 1, 61), "y": Axis(0, 1, 47)},
                swirl | {"x": "0.2 + 0.1*sin(2*pi*x)"},
                "exp(-2000 * ((x - 0.95)**2 + (y - 0.2)**2))",
            ),
            Scheme(k=2, dt=0.05, splitting="strang"),
        ),
        "open, with a density": (
            Problem(
                open_plane,
                {"x": "1 + x*y", "y": "y*(1 - y)"},
                {"dye": "x > 0.5", "salt": "y"},
                inflow={"dye": "t", "salt": 0.5},
                density="1 + x",
            ),
            Scheme(k=2, cfl=2, limiter="mpp"),
        ),
        "a disc, a narrow peak and a short pulse from a narrow inlet": (
            Problem(
                open_plane,
                {"x": "1 + y", "y": "0.2*y*(1 - y)"},
                {"a": "hypot(x - 0.4, y - 0.5) < 0.2", "b": "exp(-1e5*((x - 0.2)**2 + y**2))"},
                inflow="(abs(y - 0.41) < 0.01) * (0.01 < t < 0.02)",
            ),
            Scheme(k=2, dt=0.1),
        ),
        "gridded": (
            Problem(open_plane, {"x": gridded_wind(), "y": 0}, "x > y"),
            Scheme(k=1, limiter="positivity"),
        ),
        "callable": (
            Problem(
                {"x": Axis(0, 1, 2), "y": Axis(0, 1, 3), "z": Axis(0, 1, 1)},
                {"x": lambda x, y, z, t: 1 + y, "y": lambda x, y, z, t: t + z, "z": 1},
                lambda x, y, z: np.cos(x + y + z),
            ),
            Scheme(k=1, dt=0.1, splitting="strang"),
        ),
        "poles": (
            Problem(
                {"lon": Axis(0, 360, 7), "z": Axis(0, 1, 2), "lat": Axis(-90, 90, 9)},
                {
                    "lon": "2e7*sin(lat*pi/180)*sin(lon*pi/180)",
                    "z": 1,
                    "lat": "2e7*cos(lon*pi/180)",
                },
                "(lon < 100) * z",
                density=1,
                geometry="sphere",
            ),
            Scheme(k=1, dt=0.1, limiter="mpp"),
        ),
        "sphere": (
            Problem(globe, {"lon": 2e7, "lat": 0}, "2 + cos(lon*pi/180)", geometry="sphere"),
            Scheme(k=1, cfl=1),
        ),
    }


def readings(solution, axes):
    random = np.random.default_rng(1)
    points = [np.append(random.uniform(a.lo, a.hi, 40), a.edges[1]) for a in axes]
    stats = solution.stats
    found = {"steps": stats.steps, "dt": stats.dt, "substeps": stats.mean_substeps}
    for name in solution.names:
        found[f"{name} values"] = solution[name].at(solution.times[0])(*points)
        found[f"{name} norms"] = [solution[name].error(0, norm) for norm in ("l1", "linf")]
        found[f"{name} budget"] = list(vars(solution[name].budget()).values())
        found[f"{name} means"] = solution.to_xarray()[name].values
    if hasattr(solution, "history"):
        found["history"] = solution.history.to_dataarray().values
    return found


def results(comm, folder):
    """With `comm=None`, these are the reference."""
    found, common = {}, {"until": 0.3, "save_at": [0.2], "comm": comm, "threads": 2}
    with warnings.catch_warnings(action="ignore"):
        for name, (problem, scheme) in transport_cases().items():
            solution = solve(problem, scheme, output=folder / f"{name}.nc", **common)
            found[name] = readings(solution, problem.axes.values())
        for name, space, velocity, initial in (
            ("1D1V", "x", "v", MAXWELLIAN),
            ("1D2V", "x", "vw", f"{MAXWELLIAN} * exp(-w**2)"),
            ("2D2V", "xy", "vw", f"{MAXWELLIAN} * exp(-w**2) * (1 + sin(y/2) / 5) / 2"),
        ):
            axes = dict.fromkeys(space, SPACE), dict.fromkeys(velocity, SPEEDS)
            scheme = Scheme(k=1, limiter="positivity" if name == "1D1V" else None)
            solution = vlasov.solve(*axes, initial, scheme, output=folder / f"{name}.nc", **common)
            found[name] = readings(solution, [*axes[0].values(), *axes[1].values()])
    return found


@contextmanager
def file_size_limit(limit):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit or before[0], before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def failures(comm, folder):
    """What each rank raises when things go wrong on the last one alone."""
    is_last = comm.rank == comm.size - 1

    class Unpicklable(Exception):
        pass

    def run(x=1, y=1, initial=1, axes=PLANE, **more):
        problem = Problem(axes, dict(zip(axes, (x, y), strict=False)), initial)
        scheme = Scheme(k=1, dt=0.1, splitting="strang")
        return solve(problem, scheme, **{"until": 0.3, "comm": comm, **more})

    def in_a_sweep(act):
        """A velocity that acts once the kernel calls it, and not while the step is chosen."""

        def velocity(x, y, t):
            frame = sys._getframe()
            while frame and frame.f_code is not ThreadPool.run.__code__:
                frame = frame.f_back
            return act() if frame and is_last else 1

        return velocity

    def throw(error):
        raise error

    def full_disk():
        with file_size_limit(100 * is_last):
            run(output=folder / "full.nc")

    done = run()
    attempts = {
        "argument": lambda: run(threads=-1 if is_last else 1),
        "set-up": lambda: run(initial=lambda x, y: np.where(x > 0.99, np.nan, 1)),
        "shared sweep": lambda: run(x=in_a_sweep(lambda: 1 / 0)),
        "own sweep": lambda: run(y=in_a_sweep(lambda: 1 / 0)),
        "unpicklable": lambda: run(x=in_a_sweep(lambda: throw(Unpicklable("odd")))),
        "unstable": lambda: run(x=in_a_sweep(lambda: np.nan)),
        "interrupt": lambda: run(x=in_a_sweep(lambda: os.kill(os.getpid(), signal.SIGINT) or 1)),
        "full disk": full_disk,
        "other until": lambda: run(until=1 + is_last),
        "other formula": lambda: run(x=f"{1 + is_last}"),
        "other points": lambda: done(0.1 * is_last, 0.5),
        "bad points": lambda: done("a" if is_last else 0.5, 0.5),
        "other call": lambda: done.mass() if is_last else done(0.5, 0.5),
        "exact solution": lambda: done.error(lambda x, y: throw(KeyError()) if is_last else 1),
        "one axis": lambda: run(axes={"x": PLANE["x"]}),
        "too few cells": lambda: run(axes={"x": Axis(0, 1, 1), "y": Axis(0, 1, 1)}),
    }
    raised = {}
    for name, attempt in attempts.items():
        try:
            attempt()
        except BaseException as error:
            raised[name] = " ".join([repr(error), *getattr(error, "__notes__", ())])
    return raised


def warned(comm):
    problem = Problem(PLANE, {"x": "sin(2*pi*x) * (y > 0.8)", "y": 0}, 1)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scheme = Scheme(k=1, dt=0.4, method="rkdg", subcycle=False, splitting="strang")
        solve(problem, scheme, until=0.8, comm=comm)
        vlasov.solve({"x": SPACE}, {"v": Axis(-2, 2, 6)}, MAXWELLIAN, until=0.1, comm=comm)
    return [str(warning.message) for warning in caught]


def peak_memory(comm, folder):
    """In bytes, through set-up, a step, output and evaluation. The field has 32 MiB."""
    problem = Problem(dict.fromkeys("xy", Axis(0, 1, 512)), {"x": "y", "y": 1}, "1 + x")
    tracemalloc.start()
    scheme = Scheme(dt=1e-3, splitting="strang")
    solve(problem, scheme, until=1e-3, output=folder / "large.nc", comm=comm)(0.5, 0.5)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def main(folder):
    from mpi4py import MPI

    from runtime.parallel import bundles, exchange, node

    world, found = MPI.COMM_WORLD, {}
    found["failures"] = failures(world, folder)  # First, since MPI must still work afterwards.
    found["warnings"] = warned(world)
    found["memory"] = peak_memory(world, folder)
    bundles.BUNDLE_VALUES = 100  # Small meshes take several rounds.
    node._on_this_machine = lambda comm: comm.Split(comm.rank // 2)  # As if two to a machine.
    for size in (2, 3, 4):
        exchange.SHARED_VALUES = 0 if size == 3 else node.SHARED_VALUES  # As if lines were long.
        if comm := world.Split(0 if world.rank < size else MPI.UNDEFINED):
            (folder / str(size)).mkdir(exist_ok=True)
            found[size] = results(comm, folder / str(size))
            if size == 2:
                still = solve(Problem(PLANE, {"x": 1, "y": 1}, "x"), until=0, comm=comm)
                figure = still.plot(folder / "cut.png", at={"y": 0.5})
                found["curve"] = figure.axes[0].lines[0].get_xydata()
            comm.Free()
    (folder / f"{world.rank}.pickle").write_bytes(pickle.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]))

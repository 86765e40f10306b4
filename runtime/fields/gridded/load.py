"""Takes a run's gridded fields through their stages: survey, units, clock, scan."""

from collections.abc import Mapping, Sequence

from ...domain.axis import Axis
from ...support.errors import InputError
from .cache import SliceCache
from .series import GridRequest, Grids


def load_grids(
    requests: Sequence[GridRequest],
    axes: Mapping[str, Axis],
    geometry: str,
    start: object,
    until: float,
) -> Grids:
    """Checks all that a run from t = 0 to `until` will read, and returns the means to read it.

    `start` is the data's time at t = 0: a date, or a number or duration for data without dates.
    None stands for the first time that all the data share, or the last if `until` is negative.
    """
    if not requests and start is None:
        return Grids((), None, lambda: None)
    # These import xarray, which takes a second.
    from .clock import set_clock
    from .scales import SPEED
    from .scan import Scan, labelled
    from .source import Source

    on_sphere = geometry == "sphere"
    sources: list[Source] = []
    cache = SliceCache()

    def close_files() -> None:
        for source in sources:
            source.files.close()

    def close() -> None:
        close_files()
        cache.clear()

    try:
        for request in requests:
            with labelled(request.label):
                sources.append(Source(request, axes, on_sphere))
                sources[-1].survey()
        velocities = {s.units: s.request.label for s in sources if s.request.role == "velocity"}
        if len(velocities) > 1:
            mix = ", but ".join(f"{label} is in {units!r}" for units, label in velocities.items())
            raise InputError(f"Velocities cannot mix speeds and plain numbers: {mix}. Set `units`.")
        for source in sources:
            with labelled(source.request.label):
                source.order_slices(SPEED if on_sphere else next(iter(velocities), None))
        clock = set_clock(sources, start, until)
        series = []
        for source in sources:
            with labelled(source.request.label):
                series.append(Scan(source, clock, cache).series())
    finally:
        close_files()  # Reading opens the files again.
    return Grids(tuple(series), clock.kind.epoch(clock.start), close)

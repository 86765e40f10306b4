"""Gridded fields interpolate as SciPy does, and runs on them agree with runs on formulas."""

import ctypes
import dataclasses
import warnings
import weakref
from math import pi

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import everywhere, order
from scipy.interpolate import RegularGridInterpolator

from runtime import AccuracyWarning, Axis, Gridded, InputError, Problem, Scheme, solve
from runtime.fields.gridded import GridSeries
from runtime.fields.gridded.reader import Reader
from runtime.fields.grids import GridField
from runtime.model.flow import make_flow

HOUR = 3600.0
AXES = ["lon", "lat", "z", "w"]


def grid_field(values, coordinates, times=None):
    """`values` are shaped (time, *axes)."""
    peaks = abs(values).reshape(len(values), -1).max(axis=1)
    limits = (values.min(), values.max())
    series = GridSeries(tuple(coordinates), times, lambda i: values[i].copy(), peaks, limits, "1")
    return GridField(series, AXES[: len(coordinates)], "The wind")


def rows_of(source, places, times, x):
    """Calls a source as a kernel does."""
    lines, out = np.pad(places, ((0, 0), (0, 4 - places.shape[1]))), np.empty_like(x)
    addresses = [array.ctypes.data for array in (lines, times, x, out)]
    rows = (ctypes.c_long * 8)(*x.shape, x.shape[1], *addresses)
    function = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p)(source.rows)
    assert function(source.data, rows) == 0
    return out


def scipy_values(values, lines, points):
    kept = [i for i, line in enumerate(lines) if line.size > 1]
    points = np.broadcast_arrays(*points)
    if not kept:
        return np.full(points[0].shape, values.item())
    interpolant = RegularGridInterpolator([lines[i] for i in kept], values.squeeze())
    return interpolant(np.stack([points[i].clip(lines[i][0], lines[i][-1]) for i in kept], -1))


def spaced(size, spacing, random):
    steps = {
        "even": np.ones(size),
        "uneven": random.uniform(0.7, 1.3, size),
        "crowded": 10 ** random.uniform(-6, 0, size),
    }[spacing]
    return 60 * np.cumsum(steps) / steps.sum() - 40


SPACINGS = st.sampled_from(["even", "uneven", "crowded"])
LINES = st.tuples(st.sampled_from([1, 2, 3, 9]), SPACINGS)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(
    st.lists(LINES, min_size=2, max_size=5),
    st.sampled_from([None, None, 30, 200]),
    st.sampled_from([-1, 0, 1]),
    st.integers(0, 2**32),
)
def test_rows_and_points_agree_with_scipy(shapes, long_row, power, seed):
    random = np.random.default_rng(seed)
    axes = len(shapes) - 1
    along, power = int(random.integers(axes)), power * (axes > 1)
    shapes[along + 1] = (long_row or shapes[along + 1][0], shapes[along + 1][1])
    lines = [spaced(*shape, random) for shape in shapes]
    values = np.maximum(random.normal(size=[line.size for line in lines]), 0)
    field = grid_field(values, lines[1:], lines[0]).scaled(3, power)

    def somewhere(line, *shape):
        """Inside and outside the data, on their points and next to them."""
        near = np.nextafter(random.choice(line, shape), random.choice([-99, 99], shape))
        choices = [random.uniform(-50, 30, shape), random.choice(line, shape), near]
        return np.choose(random.integers(3, size=shape), choices)

    times, x = somewhere(lines[0], 7), somewhere(lines[along + 1], 7, 24)
    places = np.column_stack([somewhere(line, 7) for line in lines[1:]])
    points = [x if i == along else places[:, [i]] for i in range(axes)]
    expected = 3 * scipy_values(values, lines, [times[:, None], *points])
    if power:
        expected = expected * np.cos(np.radians(points[1])) ** power

    source = field.source(along)
    field.prepare(times.min(), times.max())
    for found in (field.values(points, times[:, None]), rows_of(source, places, times, x)):
        assert abs(found - expected).max() < 1e-12
        assert found.min() >= 0


def test_a_profile_too_long_for_the_stack_and_positions_that_are_not_finite():
    x = np.linspace(0, 1, 2_000_000) ** 2
    positions = np.append(np.linspace(0, 1, 599_997), [np.nan, np.inf, -np.inf])[None]
    source = grid_field(1 + 2 * x[None], [x]).source(0)
    found = rows_of(source, np.zeros((1, 1)), np.zeros(1), positions)
    np.testing.assert_allclose(found, 1 + 2 * np.nan_to_num(positions).clip(0, 1), rtol=1e-14)


def watched(count):
    """A field equal to t, and weak references to the slices that it has read."""
    times, reads = np.arange(float(count)), []

    def read(index):
        values = np.full(2, times[index])
        reads.append((index, weakref.ref(values)))
        return values

    series = GridSeries((np.array([0.0, 1]),), times, read, times, (0, count - 1), "1")
    return GridField(series, ["x"], "The wind"), reads


def test_steps_read_each_slice_once_and_let_it_go():
    field, reads = watched(20)
    source, row = field.source(0), (np.zeros((1, 1)), np.zeros(1), np.zeros((1, 8)))
    for start in np.arange(0, 10, 1.25):
        field.prepare(start, start + 1.25)
        row[1][0] = start + 1
        assert rows_of(source, *row) == pytest.approx(start + 1)
        assert 2 <= sum(slice_() is not None for _, slice_ in reads) <= 3
    assert [index for index, _ in reads] == list(range(11))

    assert field.values([0.5], 17.5) == 17.5
    assert rows_of(source, *row) == pytest.approx(9.75), "values() must not disturb a step"
    row[1][0] = 3
    assert np.isnan(rows_of(source, *row)).all(), "a time that is not loaded must not pass"


def test_a_value_does_not_depend_on_which_slices_are_held():
    random = np.random.default_rng(1)
    times, x = 10800.0 * np.arange(9), random.uniform(0, 1, (41, 8))
    values, at = random.normal(size=(9, 3)), np.linspace(times[3], times[4], 41)
    found = set()
    for first, last in ((3, 4), (0, 4), (3, 8), (2, 5), (0, 8)):
        field = grid_field(values, [np.linspace(0, 1, 3)], times)
        field.prepare(times[first], times[last])
        source = field.source(0)
        rows = rows_of(source, np.zeros((41, 1)), at, x)
        found.add(rows.tobytes() + source.interpolate([x[:, 0], at]).tobytes())
    assert len(found) == 1


def test_values_at_many_times_read_each_slice_once():
    field, reads = watched(20)
    times = np.random.default_rng(0).uniform(0, 19, 1000)
    np.testing.assert_allclose(field.values([np.array([[0.2], [0.7]])], times), [times] * 2)
    assert [index for index, _ in reads] == list(range(20))


def test_a_step_over_more_slices_than_memory_holds_is_refused():
    field, _ = watched(100_000)
    wide = dataclasses.replace(field.series, coordinates=(np.arange(2e6),))
    field = GridField(wide, ["x"], "The wind")
    field.source(0)
    with pytest.raises(InputError, match=r"The wind: 99,999 more slices.*smaller cfl or dt"):
        field.prepare(0, 1e5)


# Plain numbers


def sampled(function, **lines):
    values = np.broadcast_to(function(*np.ix_(*lines.values())), [*map(len, lines.values())])
    return xr.DataArray(values, lines, list(lines), attrs={"units": "1"})


@pytest.mark.parametrize("pace", [0, 2])
def test_a_sampled_wind_converges_to_the_formulas_result(pace):
    axes = {name: Axis(0, 2 * pi, 12) for name in "xy"}
    wind = {
        "x": lambda x, y, t=0: (1 + np.sin(x + y) / 2) * np.cos(pace * t),
        "y": lambda x, y, t=0: (1 + np.cos(x) * np.sin(y) / 2) * np.cos(pace * t),
    }
    formulas = {
        "x": "(1 + sin(x + y) / 2) * cos(pace * t)",
        "y": "(1 + cos(x) * sin(y) / 2) * cos(pace * t)",
    }

    def run(velocity):
        problem = Problem(axes, velocity, "2 + sin(x) * cos(y)", parameters={"pace": pace})
        return solve(problem, Scheme(k=2, dt=0.1, splitting="yoshida"), until=0.6)

    exact, errors = run(formulas), []
    for points in (11, 23, 47):
        x = np.linspace(0, 2 * pi, points + 1)
        lines = {"x": x[:-1], "y": x + 0.2 * np.sin(x)}
        if pace:
            lines["time"] = np.linspace(0, 0.6, points)  # Yoshida's sweeps pass both ends.
        solution = run({name: sampled(part, **lines) for name, part in wind.items()})
        errors.append(solution.error(lambda x, y: exact(x, y), "l1"))
    assert order(errors, 47 / 23) > 1.8
    assert errors[-1] < 3e-3


def test_gridded_initial_data_and_inflow_carry_a_plane_exactly():
    def plane(x, y, t=0):
        return 9 + (x - t) + 2 * (y - t / 2)

    lines = {"x": np.array([-1, 0.3, 2]), "y": np.array([-1.0, 2])}
    problem = Problem(
        {name: Axis(0, 1, 6, "open") for name in "xy"},
        {"x": 1, "y": sampled(lambda y: 0.5, y=lines["y"])},
        sampled(plane, **lines),
        sampled(plane, **lines, time=np.linspace(0, 2, 30)),
    )
    solution = solve(problem, Scheme(k=2, limiter="positivity"), until=2)
    assert solution.error(lambda x, y: plane(x, y, 2), "linf") < 1e-12


def spike(height, **lines):
    array = sampled(lambda *at: 1.0, **lines).copy()
    array[tuple(len(line) // 3 for line in lines.values())] = height
    return array


def test_top_speed_is_exact_and_ignores_what_the_run_does_not_reach():
    wind = spike(-7, x=np.linspace(-0.01, 1.01, 2041), time=np.linspace(0, 1.5, 31))
    wind.loc[{"x": wind.x < -0.0007}] = 50
    problem = Problem({"x": Axis(0, 1, 10, "open")}, {"x": wind}, 1)
    assert make_flow(problem, 1).rates == pytest.approx([70])
    assert make_flow(problem, 0.475).rates == pytest.approx([30])  # Halfway from 1 to -7.


def test_no_dip_in_the_data_escapes_a_limiter():
    x, times = np.linspace(0, 1, 5000), np.linspace(0, 1, 101)
    axes, scheme = {"x": Axis(0, 1, 4, "open")}, Scheme(k=2, limiter="positivity")
    for initial, inflow in ((spike(-3, x=x), 1), (1, spike(-3, time=times))):
        with pytest.raises(InputError, match=r"span \[-3, 1\]"):
            solve(Problem(axes, {"x": 1}, initial, inflow), scheme, until=1)


def test_inflow_counts_only_on_a_side_where_a_gridded_flow_enters():
    def run(speed):
        wind = sampled(lambda x, t: speed * (1 + x + t), x=np.arange(2.0), time=np.arange(2.0))
        problem = Problem({"x": Axis(0, 1, 4, "open")}, {"x": wind}, 1, "1 - 2 * x")
        return solve(problem, Scheme(k=2, limiter="positivity"), until=1)

    assert run(1).mass() > 0
    with pytest.raises(InputError, match=r"span \[-1, 1\]"):
        run(-1)


# Units


def in_metres(value, units, length="m", extent=1000.0):
    x = ("x", [0, extent], {"units": length})
    return xr.DataArray([value] * 2, {"x": x}, "x", attrs={"units": units} if units else {})


def flushed(initial, inflow):
    problem = Problem({"x": Axis(0, 1000, 4, "open")}, {"x": 10}, initial, inflow)
    return solve(problem, Scheme(k=2), until=200)


def test_inflow_is_converted_to_the_units_of_the_initial_data():
    assert flushed(in_metres(0.0, "kg m-3"), in_metres(5.0, "g/m^3"))(500) == pytest.approx(5e-3)


@pytest.mark.parametrize(
    "units", [("kg m-3", "mol m-3"), ("kg/kg", "mol/mol"), ("K", "degC"), ("K", None), (None, "K")]
)
def test_inflow_in_units_that_no_factor_converts_is_refused(units):
    with pytest.raises(InputError, match=r"The inflow has .* but its initial data have .*`units`"):
        flushed(*(in_metres(1.0, each) for each in units))


def test_an_axis_that_may_be_written_in_the_datas_km_is_refused():
    in_km = in_metres(2.0, None, "km")
    with pytest.raises(InputError, match=r'in metres.*coordinate_units = \{ x = "km" \}'):
        flushed(in_km, 2)
    assert flushed(Gridded(in_km, coordinate_units={"x": "km"}), 2)(500) == pytest.approx(2)
    assert flushed(in_metres(2.0, None, "km", extent=1.0), 2)(500) == pytest.approx(2)


# Files as their makers wrote them

BAND = {"lon": Axis(0, 360, 16), "lat": Axis(-40, 40, 6, "open")}


def clean_wind():
    """In quarters of m/s, so that it packs exactly, and with an island of still air."""
    lines = {
        "time": (np.arange(0.0, 96, 6), "hours since 2000-02-28"),
        "lon": (np.arange(0.0, 360, 15), "degrees_east"),
        "lat": (np.array([-80.0, -61, -45, -20, 0, 15, 33, 50, 70]), "degrees_north"),
    }
    hours, lon, lat = np.ix_(*(points for points, _ in lines.values()))
    parts = {
        "u": 20 + 9 * np.sin(np.radians(lon + 3 * hours)) + lat / 9,
        "v": 8 * np.cos(np.radians(2 * lon + lat)) + hours / 24,
    }
    sea = (lon != 120) | (lat != 15)
    return xr.Dataset(
        {n: (list(lines), sea * np.round(4 * p) / 4, {"units": "m s-1"}) for n, p in parts.items()},
        {name: (name, points, {"units": units}) for name, (points, units) in lines.items()},
    )


def carried(u, v, threads=1):
    problem = Problem(BAND, {"lon": u, "lat": v}, "exp(-(lon - 90)**2 / 2000)", geometry="sphere")
    scheme = Scheme(k=2, limiter="positivity")
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):  # The mesh is coarse.
        solution = solve(problem, scheme, until=40 * HOUR, threads=threads)
    assert abs(solution.budget().residual) < 1e-13 * solution.mass()
    return solution(*everywhere(*BAND.values(), per_cell=4))


@pytest.fixture(scope="module")
def clean_result():
    result = carried(*clean_wind().values())
    assert result.min() > -1e-13
    return result


def each(wind, change, **attributes):
    return xr.Dataset({n: change(p).assign_attrs(p.attrs | attributes) for n, p in wind.items()})


def moved(wind, name, values, **attributes):
    return wind.assign_coords({name: (name, values, wind[name].attrs | attributes)})


def with_levels(wind):
    return xr.concat([each(wind, lambda part: -part), wind], xr.Variable("level", [850, 500]))


def with_land(wind, mark, **attributes):
    land = (wind.lon == 120) & (wind.lat == 15)
    return each(wind, lambda part: part.where(~land, mark), **attributes)


def packed(wind):
    return each(wind, lambda p: (4 * p - 12).astype("i2"), scale_factor=0.25, add_offset=3.0)


STILL = {"masked": 0}  # "still" would make a coast of it too.
VARIATIONS = {
    "clean": (lambda w: w, {}),
    "axis order": (lambda w: w.transpose("lat", "time", "lon"), {}),
    "descending": (lambda w: w.isel(lat=slice(None, None, -1), lon=slice(None, None, -1)), {}),
    "from -180": (lambda w: moved(w, "lon", (w.lon.values + 180) % 360 - 180).sortby("lon"), {}),
    "a level": (with_levels, {"select": {"level": 500}}),
    "packed": (packed, {}),
    "fill values": (lambda w: with_land(w, -999, missing_value=-999.0), STILL),
    "NaN over land": (lambda w: with_land(w, np.nan), STILL),
    "calendar": (
        lambda w: moved(
            w, "time", w.time.values / 24 + 58, units="days since 1850-01-01", calendar="360_day"
        ),
        {},
    ),
    "cm/s": (lambda w: each(w, lambda part: 100 * part, units="cm/s"), {}),
    "spelling": (lambda w: each(w, lambda part: part, units="meters/second"), {}),
}


@pytest.mark.parametrize("name", VARIATIONS)
def test_a_file_with_a_quirk_gives_the_clean_result(name, clean_result, tmp_path):
    change, settings = VARIATIONS[name]
    change(clean_wind()).to_netcdf(tmp_path / "wind.nc")
    result = carried(*(Gridded(tmp_path / "wind.nc", part, **settings) for part in "uv"))
    np.testing.assert_allclose(result, clean_result, atol=1e-12, rtol=0)


def test_a_netcdf_3_file_for_each_day_and_component(clean_result, tmp_path):
    for name, part in clean_wind().items():
        for day in range(4):
            path = tmp_path / f"{name}_{8 + day}.nc"  # Their names sort out of order.
            part[4 * day : 4 * day + 4].to_netcdf(path, format="NETCDF3_CLASSIC")
    result = carried(Gridded(tmp_path / "u_*.nc"), Gridded(tmp_path / "v_*.nc"))
    np.testing.assert_array_equal(result, clean_result)


@pytest.mark.parametrize(
    "change",
    [
        lambda values: values.astype("f4"),
        lambda values: values.astype(">f8"),
        lambda values: np.asfortranarray(values.repeat(2, axis=1))[:, ::2],
        lambda values: np.frombuffer(values.tobytes()).reshape(values.shape),
    ],
    ids=["float32", "big-endian", "strided", "read-only"],
)
def test_any_array_gives_the_clean_result(change, clean_result):
    parts = [part.copy(data=change(part.values)) for part in xr.decode_cf(clean_wind()).values()]
    np.testing.assert_array_equal(carried(*parts), clean_result)


def test_a_current_in_km_and_cm_per_second_moves_a_plume_as_far_as_it_should(tmp_path):
    x = ("x", [0.0, 30, 100], {"units": "km"})
    xr.DataArray([50.0] * 3, {"x": x}, "x", "u", {"units": "cm/s"}).to_netcdf(tmp_path / "u.nc")
    velocity = {"x": Gridded(tmp_path / "u.nc")}
    problem = Problem({"x": Axis(0, 1e5, 40)}, velocity, lambda x: np.sin(2e-5 * pi * x))
    solution = solve(problem, Scheme(k=2), until=5e4)
    assert solution.error(lambda x: -np.cos(2e-5 * pi * x), "linf") < 1e-4


def test_threads_agree_bitwise(clean_result):
    np.testing.assert_array_equal(carried(*clean_wind().values(), threads=3), clean_result)


def test_a_run_reads_only_its_own_slices_and_each_once(monkeypatch):
    reads, read = [], Reader.read
    monkeypatch.setattr(Reader, "read", lambda self, i: reads.append(i) or read(self, i))
    carried(*clean_wind().values())
    counts = np.bincount(reads) / 2
    assert counts.size == 8  # Up to hour 42.
    assert counts.max() == 1

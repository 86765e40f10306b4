"""What pictures show, read back from their figures."""

import matplotlib
import numpy as np
import pytest
import xarray as xr
from command_line import geldg
from matplotlib import pyplot
from matplotlib.figure import Figure
from PIL import Image

from runtime import AccuracyWarning, Axis, InputError, Problem, Scheme, solve, vlasov
from runtime.results.plotting import coastlines, polynomials, saved

pytestmark = pytest.mark.filterwarnings("ignore:The estimated error")  # The meshes are tiny.
LINEAR = Scheme(k=1)


def at_rest(axes, initial, output=None, **settings):
    problem = Problem(axes, dict.fromkeys(axes, 0), initial, **settings)
    return solve(problem, LINEAR, until=7200, save_at=[3600], output=output)


def map_of(panel):
    """The centres and the values of a map's pieces."""
    (mesh,) = panel.collections
    corners = mesh.get_coordinates()
    centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
    return centres[..., 0], centres[..., 1], mesh.get_array()


@pytest.fixture
def figures(monkeypatch):
    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.append(figure))
    return drawn


@pytest.fixture(scope="module")
def globe(tmp_path_factory):
    path = tmp_path_factory.mktemp("plots") / "globe.nc"
    axes = {"z": Axis(0, 1, 2), "lat": Axis(0, 60, 3, "wall"), "lon": Axis(0, 360, 4)}
    tracers = {"ash": lambda z, lat, lon: lon + lat * z, "dust $_$": 1}
    at_rest(axes, tracers, path, geometry="sphere", start="2000-01-31")
    return path


def test_a_line_follows_the_polynomials_within_cells():
    figure = at_rest({"x": Axis.from_edges([0, 0.2, 1])}, lambda x: 3 * x).plot()
    x, u = figure.axes[0].lines[0].get_data()
    pyplot.close(figure)
    assert len(x) > 100 and (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("x", "u")
    np.testing.assert_allclose(u, 3 * x, atol=1e-13)


@pytest.mark.parametrize(
    ("at", "expected", "title"),
    [
        (None, lambda x, y: x + 2 * y + 6, "z = 1.5"),
        ({"x": 0.25}, lambda y, z: 0.25 + 2 * y + 4 * z, "x = 0.25"),
    ],
)
def test_a_map_of_a_slice(tmp_path, at, expected, title):
    axes = {"x": Axis(0, 1, 2), "y": Axis(0, 2, 3), "z": Axis(0, 3, 2)}
    solution = at_rest(axes, lambda x, y, z: x + 2 * y + 4 * z)
    figure = solution.plot(tmp_path / "slice.png", at=at)
    across, up, values = map_of(figure.axes[0])
    np.testing.assert_allclose(values, expected(across, up), atol=1e-12)
    assert title in figure.get_suptitle()
    with Image.open(tmp_path / "slice.png") as picture:
        assert np.asarray(picture.convert("L")).std() > 20


def test_the_labels_of_a_wide_map_are_inside_the_picture(tmp_path):
    axes = {"lon": Axis(0, 360, 4), "lat": Axis(-80, 80, 3, "wall")}
    at_rest(axes, 1, geometry="sphere").plot(tmp_path / "band.png")
    with Image.open(tmp_path / "band.png") as picture:
        assert np.asarray(picture.convert("L"))[:, [0, 1, -2, -1]].min() == 255


def colours_of(panel, values):
    (mesh,) = panel.collections
    return [matplotlib.colors.to_hex(colour) for colour in mesh.to_rgba(np.array(values))]


@pytest.fixture
def coarse(monkeypatch):
    monkeypatch.setitem(polynomials._PIECES, 2, 12)


@pytest.mark.usefixtures("coarse", "figures")
def test_zero_is_blank_and_signs_differ(tmp_path):
    axes = {"x": Axis(0, 1, 4), "y": Axis(0, 1, 2)}
    fields = {"puff": lambda x, y: 1.0 * (x > 0.5), "wave": lambda x, y: x - 0.3, "none": 0}
    solution = at_rest(axes, fields)
    puff, wave, none = solution.plot(tmp_path / "a.png").axes[::2]
    zero, ripple, faint, undershoot = colours_of(puff, [0, -1e-3, 0.02, -0.02])
    assert zero == ripple == "#ffffff" and len({zero, faint, undershoot}) == 3
    assert colours_of(wave, [0]) == colours_of(none, [0]) == ["#ffffff"]
    assert sum(wave.collections[0].get_clim()) == 0
    log = solution["puff"].plot(tmp_path / "a.png", log=True).axes[0]
    assert log.collections[0].norm(1e-2) == pytest.approx(0.5)
    assert colours_of(log, [0, -1, 1e-5]) == ["#ffffff"] * 3
    with pytest.raises(InputError, match="none is nowhere above 0"):
        solution.plot(tmp_path / "a.png", log=True)


@pytest.mark.usefixtures("coarse", "figures")
@pytest.mark.parametrize(
    ("lat", "shape", "area"),
    [((-89, 89), 2.05, 4 * np.pi), ((30, 89), 1, np.pi), ((-89, -30), 1, np.pi)],
)
def test_a_globe_or_a_cap_is_projected_with_true_areas(tmp_path, lat, shape, area):
    axes = {"lon": Axis(0, 360, 4), "lat": Axis(*lat, 4, "wall")}
    solution = at_rest(axes, lambda lon, lat: 1.0 * (lon < 90) + 0 * lat, geometry="sphere")
    (mesh,) = solution.plot(tmp_path / "a.png").axes[0].collections
    z = mesh.get_coordinates() @ [1, 1j]
    areas = abs(((z[1:, 1:] - z[:-1, :-1]).conj() * (z[1:, :-1] - z[:-1, 1:])).imag) / 2
    assert np.ptp(z.real) / np.ptp(z.imag) == pytest.approx(shape, rel=0.01)
    assert (areas * mesh.get_array()).sum() == pytest.approx(area / 4, rel=2e-3)


@pytest.mark.parametrize("turn", [0, 360])
def test_coastlines_are_where_the_coast_is(turn):
    lon, lat = coastlines.coastlines(np.array([-30, -10]) + turn, np.array([62, 68]))
    found = [np.nanmin(lon) - turn, np.nanmax(lon) - turn, np.nanmin(lat), np.nanmax(lat)]
    assert found == pytest.approx([-24.5, -13.5, 63.35, 66.55], abs=0.15)  # Iceland.
    lon, lat = coastlines.coastlines(np.array([0, 360]) - turn, np.array([-90, 90]))
    assert np.nanmax(np.hypot(np.diff(lon) * np.cos(np.radians(lat[1:])), np.diff(lat))) < 15
    assert np.nanmin(lat) > -87


def test_maps_have_coastlines_if_the_extra_is_there(globe, figures, monkeypatch, capsys):
    for options in ((), ("--no-coastlines",)):
        assert geldg("plot", globe, *options) == 0
    monkeypatch.setattr(coastlines, "_PACKAGE", "no_such_package")
    assert geldg("plot", globe) == 0
    assert [len(figure.axes[0].lines) for figure in figures] == [1, 0, 0]
    assert geldg("plot", globe, "--coastlines") == 1 and "`maps`" in capsys.readouterr().err


def test_a_notebook_that_shows_the_result_has_no_second_copy(monkeypatch):
    figure = at_rest({"x": Axis(0, 1, 2)}, 1).plot()
    assert pyplot.fignum_exists(figure.number)
    monkeypatch.setattr(matplotlib, "get_backend", lambda: "module://matplotlib_inline.backend")
    figure._repr_mimebundle_(include=None, exclude=None)
    assert not pyplot.fignum_exists(figure.number)


def test_times_that_descend(globe, tmp_path, figures):
    data = xr.load_dataset(globe, decode_times=False)
    data.assign_coords(time=data.time.copy(data=-data.time.values)).to_netcdf(tmp_path / "back.nc")
    for options in ((), ("--time=-1 hour",)):
        assert geldg("plot", tmp_path / "back.nc", *options) == 0
    assert [f.get_suptitle()[:16] for f in figures] == ["2000-01-30 22:00", "2000-01-30 23:00"]


def test_bad_arguments_to_plot(tmp_path):
    solution = at_rest({"x": Axis(0, 1, 2)}, 1)
    for arguments, message in [
        ({"path": tmp_path / "u.nc"}, "must end in"),
        ({"path": tmp_path / "none" / "u.png"}, "no folder"),
        ({"at": 0.5}, "must be a dict"),
        ({"at": {"x": 0.5}}, "leaves a point"),
    ]:
        with pytest.raises(InputError, match=message):
            solution.plot(**arguments)


@pytest.mark.parametrize("time", ["3600", "1 hour", "2000-01-31 01:00"])
def test_a_map_from_a_file_has_longitude_across(globe, figures, time):
    assert geldg("plot", globe, "--tracer", "ash", "--time", time) == 0
    (figure,) = figures
    panel, bar = figure.axes
    labels = panel.get_xlabel(), panel.get_ylabel(), bar.get_ylabel()
    assert labels == ("lon (degrees east)", "lat (degrees north)", "ash")
    assert figure.get_suptitle() == "2000-01-31 01:00:00, z = 0.75"
    assert np.array_equal(map_of(panel)[2], xr.load_dataset(globe).ash[1, 1])


def test_a_cut_from_a_file_that_xarray_has_rewritten(globe, tmp_path, figures):
    data = xr.load_dataset(globe)
    data.to_netcdf(tmp_path / "copy.nc", encoding={"time": {"units": "hours since 2000-01-30"}})
    cuts = "--at", "lat=25", "--at", "z=0", "--time", "2000-01-31 01:00"
    assert geldg("plot", tmp_path / "copy.nc", *cuts, "--range", 0, 400) == 0
    ash, _ = figures[0].axes
    assert np.array_equal(ash.lines[0].get_ydata(), data.ash[1, 0, 1])
    assert ash.get_ylim() == (-20, 420)
    assert figures[0].get_suptitle() == "2000-01-31 01:00:00, z = 0.25, lat = 30"


@pytest.mark.parametrize(
    ("axes", "at", "shown"),
    [
        ("x v", {}, "xv"),
        ("x vw", {}, "xv"),
        ("xy vw", {}, "xv"),
        ("xy vw", {"w": 0.5}, "xv"),
        ("xy vw", {"x": 0.5}, "yw"),
        ("xy vw", {"v": 0.5, "w": 0.5}, "xy"),
    ],
)
def test_phase_space_pairs_an_axis_with_its_velocity(
    tmp_path, monkeypatch, figures, axes, at, shown
):
    monkeypatch.setitem(polynomials._PIECES, 2, 12)
    space, velocity = ({name: Axis(0, 1, 3) for name in names} for names in axes.split())
    slopes = dict(zip([*space, *velocity], (1, 2, 4, 8), strict=False))
    initial = " + ".join(f"{slope}*{name}" for name, slope in slopes.items())
    with pytest.warns(AccuracyWarning, match="edge"):
        solution = vlasov.solve(space, velocity, initial, LINEAR, until=0, output=tmp_path / "f.nc")
    solution.plot(tmp_path / "f.png", at=at)
    assert geldg("plot", tmp_path / "f.nc", *(f"--at={n}={x}" for n, x in at.items())) == 0
    assert len(figures) == 2
    for figure in figures:
        panel = figure.axes[0]
        assert panel.get_xlabel() + panel.get_ylabel() == shown
        *centres, values = map_of(panel)
        places = dict(zip(shown, centres, strict=True))
        expected = sum(slope * places.get(name, 0.5) for name, slope in slopes.items())
        np.testing.assert_allclose(values, expected, atol=1e-12)


def test_the_energies_are_drawn_beside_phase_space(tmp_path, figures):
    axes, output = ({"x": Axis(0, 4 * np.pi, 6)}, {"v": Axis(-9, 9, 18)}), tmp_path / "f.nc"
    initial = "(1 + 0.5*cos(x/2)) * exp(-v**2 / 2)"
    solution = vlasov.solve(*axes, initial, LINEAR, until=1, save_at=[0.5], output=output)
    solution.at(0.5).plot(tmp_path / "f.png")
    assert geldg("plot", output, "--time", 0.5) == 0
    assert geldg("plot", output, "--animate") == 0
    history = solution.history
    total = history.field_energy + history.kinetic_energy
    assert len(figures) == 2
    for figure in figures:
        *_, field, drift = figure.axes
        curve, mark = field.lines
        assert field.get_yscale() == "log" and list(mark.get_xdata()) == [0.5, 0.5]
        assert np.array_equal(curve.get_data(), [history.time, history.field_energy])
        np.testing.assert_allclose(drift.lines[0].get_ydata(), total / total[0] - 1, atol=1e-15)


@pytest.mark.parametrize("cut", [(), ("--at", "y=0.5")])
def test_an_animation_moves_and_thins_its_frames(tmp_path, monkeypatch, cut):
    monkeypatch.setattr(saved, "MAX_FRAMES", 3)
    axes = {"x": Axis(0, 1, 8), "y": Axis(0, 1, 2)}
    problem = Problem(axes, {"x": 0.5, "y": 0}, {"a $_$": lambda x, y: x})
    solve(problem, LINEAR, until=1, save_at=np.linspace(0, 1, 8), output=tmp_path / "u.nc")
    assert geldg("plot", tmp_path / "u.nc", "--output", tmp_path / "u.gif", *cut) == 0
    with Image.open(tmp_path / "u.gif") as animation:
        first = np.asarray(animation.convert("L"), float)
        animation.seek(animation.n_frames - 1)
        changes = np.abs(np.asarray(animation.convert("L")) - first)
        assert animation.n_frames == 3
    assert (changes[len(changes) // 4 :] > 50).sum() > 200  # Below the title.


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--tracer", "ahs"), "Did you mean 'ash'"),
        (("--time", "50 minutes"), "is 2000-01-31 01:00:00"),
        (("--time", "noon"), "--time"),
        (("--at", "lat=70"), "outside the domain"),
        (("--at", "latt=7"), "Did you mean 'lat'"),
        (("--range", 1, 0), "LO below HI"),
        (("--range", 0, 1, "--log"), "must be above 0"),
        (("--projection", "nort"), "Did you mean 'north'"),
        (("--projection", "south"), "no part in the southern"),
        (("--projection", "north", "--at", "lon=0"), "needs a map"),
        (("--animate", "--time", 0), "Leave out --time"),
        (("--animate", "--output", "a.png"), "must end in .gif"),
    ],
)
def test_bad_options_are_explained(globe, capsys, options, message):
    assert geldg("plot", globe, *options) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.transpose(), "not over time and then the axes"),
        (lambda data: data.isel(time=[1, 0, 2]), "times are out of order"),
        (lambda data: data.isel(lon=[0, 2]), "along lon are out of order or have gaps"),
        (lambda data: data.assign(ash=data.ash.where(data.lon > 90)), "masked"),
    ],
)
def test_a_reworked_file_is_not_drawn_wrongly(globe, tmp_path, capsys, change, message):
    encoding = {"ash": {"_FillValue": -999.0}}
    change(xr.load_dataset(globe)).to_netcdf(tmp_path / "copy.nc", encoding=encoding)
    assert geldg("plot", tmp_path / "copy.nc") == 1
    assert message in capsys.readouterr().err


def test_other_files_are_explained(globe, tmp_path, capsys):
    xr.Dataset({"u": ("x", [1.0])}).to_netcdf(tmp_path / "wind.nc")
    (tmp_path / "short.nc").write_bytes(globe.read_bytes()[:-9])
    for name, message in [("wind", "not the output"), ("short", "cut short"), ("none", "no file")]:
        assert geldg("plot", tmp_path / f"{name}.nc") == 1
        assert message in capsys.readouterr().err


@pytest.mark.parametrize(("width", "is_signed"), [(0.1, False), (0.5, True)])
def test_a_deep_but_narrow_undershoot_leaves_a_plume_its_colours(width, is_signed, figures):
    axes = {"x": Axis(0, 1, 10), "y": Axis(0, 1, 2)}
    at_rest(axes, lambda x, y: np.where(x < width, -0.5, 1.0)).plot("plume.png")
    (mesh,) = figures[0].axes[0].collections
    assert mesh.norm.vmin == pytest.approx(-1 if is_signed else 0, abs=0.01)

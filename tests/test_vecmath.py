"""The vector functions of vecmath.h against mpmath and NumPy, at each width and compiler."""

import ctypes
import platform
import shutil
import subprocess
from functools import cache

import mpmath
import numpy as np
import pytest

from codegen import vecmath
from codegen.environment import environment
from codegen.paths import GENERATED, TEMPLATES
from runtime.fields.formula.tree import FUNCTIONS

ARGUMENTS = {name: count for name, (count, _) in FUNCTIONS.items() if name != "where"}
SOURCE = '#include "vectors/vecmath.h"\n' + "".join(
    f"void apply_{name}(const double *a, const double *b, double *out, long n) {{"
    f" for (long i = 0; i < n; i += LANES)"
    f" store(out + i, v{name}({', '.join(['load(a + i)', 'load(b + i)'][:count])})); }}\n"
    for name, count in ARGUMENTS.items()
)
TARGETS = [""]
if platform.machine() in ("x86_64", "AMD64"):
    TARGETS += ["-march=native -mno-avx512f", "-march=native"]

RANDOM = np.random.default_rng(1)
SAMPLES = 400


def between(*ranges):
    return np.concatenate([RANDOM.uniform(lo, hi, SAMPLES) for lo, hi in ranges])


def any_size(lo, hi):
    return RANDOM.choice([-1, 1], SAMPLES) * 10 ** between((lo, hi))


NEAR_ZEROS = np.pi / 2 * np.r_[np.arange(200), RANDOM.integers(0, 600_000, 200)]
ANGLES = np.r_[between((-7, 7), (-1e6, 1e6)), any_size(-20, 30), NEAR_ZEROS]
RATIOS = np.r_[between((-1, 1)), any_size(-20, 0), 1 - abs(any_size(-16, 0))]
EXPONENTS = np.r_[between((-3, 3), (-709, 709)), any_size(-20, 1)]
POSITIVES = np.r_[between((0, 3)), abs(any_size(-320, 308)), 1 + any_size(-16, -1)]
PAIRS = [np.r_[between((-2, 2)), any_size(-300, 300)] for _ in range(2)]
BASES = np.r_[between((0, 3), (0.7, 1.45)), abs(any_size(-30, 30)), 1 + any_size(-9, -6)]
POWERS = between((-5, 5), (-300, 300), (-3, 3), (-1e7, 1e7))

# The largest error allowed, in units in the last place, and where it is measured.
CASES = {
    "sin": (3, ANGLES),
    "cos": (3, ANGLES),
    "tan": (6, ANGLES),
    "asin": (4, RATIOS),
    "acos": (4, RATIOS),
    "atan": (3, np.r_[between((-3, 3)), any_size(-20, 20)]),
    "atan2": (3, *PAIRS),
    "hypot": (2, *PAIRS),
    "exp": (2, np.r_[EXPONENTS, between((-750, -700))]),
    "sinh": (4, EXPONENTS),
    "cosh": (4, EXPONENTS),
    "tanh": (4, EXPONENTS),
    "log": (3, POSITIVES),
    "pow": (4, BASES, POWERS),
}
EDGES = np.array(
    [0, 5e-324, 1e-300, 0.5, 1, 2, 3, 709.7, 710.2, 800, 1e22, 1.7e308, np.inf, np.nan]
)
EDGES = np.r_[EDGES, -EDGES]


@cache
def exact(name):
    function = getattr(mpmath, {"pow": "power"}.get(name, name))
    with mpmath.workprec(120):
        return np.array([float(function(*point)) for point in zip(*CASES[name][1:], strict=True)])


@pytest.fixture(
    scope="module",
    params=[f"{compiler} {target}".strip() for compiler in ("gcc", "clang") for target in TARGETS],
)
def apply(request, tmp_path_factory):
    command = request.param.split()
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    path = tmp_path_factory.mktemp("vecmath") / "vecmath.so"
    command += ["-O2", "-ffp-contract=fast", "-Wall", "-Werror", "-fPIC", "-shared"]
    command += [f"-I{GENERATED}", f"-I{TEMPLATES}", "-xc", "-", "-o", str(path), "-lm"]
    subprocess.run(command, input=SOURCE, text=True, check=True)
    library = ctypes.CDLL(str(path))

    def apply(name, *arguments):
        size = len(arguments[0])
        a, b, out = buffers = np.ones((3, size + -size % 8))
        buffers[: len(arguments), :size] = arguments
        library[f"apply_{name}"](a.ctypes, b.ctypes, out.ctypes, ctypes.c_long(len(out)))
        return out[:size]

    return apply


def test_the_header_is_what_the_generator_derives():
    rendered = environment().get_template("vectors/vecmath.h.j2").render(vecmath.context())
    assert rendered == (GENERATED / "vectors" / "vecmath.h").read_text()


def test_errors_are_a_few_ulp(apply):
    for name, (allowed, *arguments) in CASES.items():
        ulp = abs(apply(name, *arguments) - exact(name)) / np.spacing(abs(exact(name)))
        assert ulp.max() <= allowed, name


def test_zeros_infinities_and_nans_are_as_in_numpy(apply):
    for name, count in ARGUMENTS.items():
        arguments = [grid.ravel() for grid in np.meshgrid(*[EDGES] * count)]
        with np.errstate(all="ignore"):
            expected = FUNCTIONS[name][1](*arguments)
        np.testing.assert_allclose(apply(name, *arguments), expected, rtol=2e-15, err_msg=name)


def test_a_lane_depends_on_neither_neighbours_nor_position(apply):
    for name, (_, *samples) in CASES.items():
        arguments = [np.r_[sample, np.tile(EDGES, 9)] for sample in samples]
        order = np.random.default_rng(2).permutation(len(arguments[0]))
        shuffled = apply(name, *(argument[order] for argument in arguments))
        np.testing.assert_array_equal(shuffled, apply(name, *arguments)[order], err_msg=name)


def test_sine_and_cosine_reach_one_and_never_pass_it(apply):
    near = np.linspace(-1e-7, 1e-7, 4000)
    assert apply("sin", np.pi / 2 + near).max() == 1
    assert apply("cos", np.pi + near).min() == -1
    assert list(apply("cos", [0, np.pi])) == list(apply("sin", [np.pi / 2, -np.pi / 2])) == [1, -1]

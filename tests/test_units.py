"""Units as files and users write them. The sizes are those that UDUNITS gives."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runtime.support.units import duration, factor

SPELLINGS = {
    ("m s-1", 1): "m/s|m s-1|m s**-1|m.s-1|m s^-1|m*s-1|m·s⁻¹|M/S|ms-1|ms**-1|m_s-1|m / s|"
    "meter second-1|metres per second|Meters/Second|meter_per_second|m/sec|(m)/(s)|m-s-1",
    ("m s-1", 0.01): "cm/s|centimeter/s|cm s-1|CM/S|0.01 m/s|1e-2 m s-1|10^-2 m/s|cms-1",
    ("m s-1", -1): "-1 m/s",
    ("m s-1", 1852 / 3600): "knots|kt|kts|nautical_mile/hr",
    ("m s-1", 1 / 3.6): "km/h|kilometers per hour",
    ("m", 0.3048): "ft|feet|Foot",
    ("m", 1e-6): "µm|um|microns|micrometre",
    ("s", 86400): "d|day|Days|24 h|1440 min",
    ("s", 1e-3): "ms|msec|milliseconds",
    ("Pa", 100): "hPa|mbar|millibars|mb|HPA|hectopascal|100 N m-2",
    ("Pa s-1", 1): "Pa/s|Pa s**-1|pascal/second|kg m-1 s-3",
    ("1", 1e-3): "g/kg|g kg-1|1e-3|0.1 %|1000 ppm",
    ("degree", 180 / math.pi): "rad|radians",
    ("kg m-3", 1e-9): "µg/m³|ug m-3|ng/L|micrograms/m3|ug/(m2.m)",
    ("mol m-3", 1e-3): "mmol/m^3|umol/l",
    ("Bq m-2", 1000): "kBq/m2",
    ("degC", 1): "celsius|°C|degrees_C|℃|K @ 273.15",
}


@pytest.mark.parametrize(("target", "size"), SPELLINGS)
def test_spellings(target, size):
    for text in SPELLINGS[target, size].split("|"):
        assert factor(text, target) == pytest.approx(size, rel=1e-14), text


@pytest.mark.parametrize(
    ("units", "target"),
    [("m", "s"), ("Hz", "s"), ("degC", "K"), ("psu", "1"), ("", "1"), ("m/", "m"), ("(m", "m"),
     ("m)", "m"), ("0 m", "m"), ("m/0", "m"), ("km^999999999", "m"), ("m", "psu"), ("kkm", "m"),
     ("(" * 99 + "m", "m"), ("m " * 999, "m"), ("days since 2001-02-03", "s")],
)  # fmt: skip
def test_what_no_factor_converts(units, target):
    assert factor(units, target) is None


def test_durations_are_exact():
    assert duration("1.1 hours", "until") == duration("66 minutes", "until") == 3960


@settings(derandomize=True, database=None, deadline=None)
@given(st.text("mskg0129e-+.^*/()@ %°", max_size=12))
def test_any_text_is_a_unit_or_is_refused(text):
    assert factor(text, text) in (1, None)

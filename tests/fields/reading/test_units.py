import pytest

from sparse_rt.fields.reading.units import conversion


@pytest.mark.parametrize(
    ("kind", "scale", "offset", "spellings"),
    [
        (
            "speed",
            1,
            0,
            [
                "m/s",
                "m s-1",
                "m s**-1",
                "m.s-1",
                "ms-1",
                "m s^-1",
                "m s⁻¹",
                "meter second-1",
                "M/S",
                "m/sec",
                "meters per second",
                "m s^{-1}",
            ],
        ),
        ("speed", 1e-2, 0, ["cm/s", "centimeter/s", "cm s-1", "10 mm/s"]),
        ("speed", 1852 / 3600, 0, ["knots", "kt"]),
        ("speed", 1 / 3.6, 0, ["km/h", "km hr-1"]),
        ("length", 1e-6, 0, ["µm", "μm", "um", "micron", "1e-3 mm"]),
        ("length", 1e3, 0, ["km", "kilometres", "Kilometers"]),
        ("time", 86400, 0, ["days", "d"]),
        ("temperature", 1, 273.15, ["degC", "°C", "C", "degrees_C", "deg C", "Celsius", "degree_Celsius"]),
        ("temperature", 1, 0, ["K", "kelvin", "degK"]),
        ("temperature", 5 / 9, 459.67 * 5 / 9, ["degF"]),
        ("density", 1, 0, ["kg m-3", "kg/m3", "kg/m^3", "kg/m³"]),
        ("density", 1e3, 0, ["g/cm3"]),
        (None, 100, 0, ["hPa", "mbar"]),
    ],
)
def test_spellings(kind, scale, offset, spellings):
    for spelling in spellings:
        assert conversion(spelling, kind, "it") == pytest.approx((scale, offset), rel=1e-12), spelling

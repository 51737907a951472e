import pytest

from jaxfwi.io import units

SPELLINGS = {
    "kg/m3": "kg m-3|kg m^-3|kg.m**-3|kg·m⁻³|kg/m**3|kgm-3|K/M3|kilogram meter-3|"
    "kilograms per cubic metre",
    "g/cm3": "g cm-3|G/C3|GM/CC|g/cm³|gram/centimeter^3|t/m3",
    "m/s": "m s-1|m.s^-1|m*s**-1|ms-1|meter second-1|metres per second|m s^{-1}|M_S",
    "km/s": "km s-1|kilometer/sec",
    "us/ft": "us ft-1|µsec/ft|US/F|usft|microseconds per foot",
    "m": "Meters|m asl|m a.s.l.|mAMSL",
    "ftus": "US_survey_foot|ftUS",
    "ms": "ms|msec|milliseconds",
}


@pytest.mark.parametrize("unit", SPELLINGS)
def test_every_spelling_of_a_unit_is_one_unit(unit):
    spellings = SPELLINGS[unit].split("|")
    assert {each: units.canonical(each) for each in spellings} == dict.fromkeys(spellings, unit)

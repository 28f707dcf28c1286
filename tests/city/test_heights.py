import math

import pandas as pd
import pytest

from peakran.city.heights import find_heights, parse_height_m
from peakran.city.settings import MapSettings
from peakran.errors import InputError


def find(columns, feet=False, **settings):
    return find_heights(pd.DataFrame(columns), MapSettings(**settings), feet)


@pytest.mark.parametrize(
    ("text", "metres"),
    {
        "12.13 m": 12.13,
        "156m": 156,
        "40 ft": 12.192,
        "40'": 12.192,
        "7'4\"": 2.2352,
        "1,250 ft": 381,
        "12,5": 12.5,
        "3;4": 4,
        " 9 Metres ": 9,
        "350 cm": 3.5,
        "1e1": 10,
        7: 7,
    }.items(),
)
def test_written_heights(text, metres):
    assert parse_height_m(text) == pytest.approx(metres)


@pytest.mark.parametrize("text", [0, "0", None, "", -3, "tall", "3 floors", 9999, math.inf, True])
def test_unknown_heights(text):
    assert math.isnan(parse_height_m(text))


def test_height_then_floors_then_default():
    found = find(
        {"height": ["20 m", "0", None, "tall"], "building:levels": ["2", "3;4", "0", None]},
        storey_height_m=3.5,
        default_height_m=8,
    )
    assert found.height_m.tolist() == [20, 14, 8, 8]
    assert found.source.tolist() == ["measured", "derived", "assumed", "assumed"]
    assert found.unreadable == 1
    assert "'tall'" in found.warnings[0]


@pytest.mark.parametrize(
    "name",
    "HEIGHT Hauteur ALTEZZA Gebäudehöhe measuredHeight bldg_hgt height_above_ground høyde".split(),  # noqa: SIM905
)
def test_the_column_is_found_among_lookalikes(name):
    others = "altitude_s ground_height min_height height_source elevation right storey_height"
    found = find({**{other: [99] for other in others.split()}, name: [12]})
    assert (found.height_column, found.height_m[0]) == (name, 12)


@pytest.mark.parametrize("name", ["elevation", "ele", "altitude", "height_asl", "groundHeight"])
def test_an_elevation_is_no_height(name):
    assert find({name: [130]}).source[0] == "assumed"


@pytest.mark.parametrize(
    "names", [("height_max", "height_mean"), ("height", "hauteur"), ("roof_height",)]
)
def test_doubt_is_put_to_the_user(names):
    columns = {name: [10 + k] for k, name in enumerate(names)}
    with pytest.raises(InputError, match=f"{', '.join(names)}.*--height-column"):
        find(columns)
    assert find(columns, height_column=names[-1].upper()).height_m[0] == 9 + len(names)


def test_a_wrong_column_is_refused():
    with pytest.raises(InputError, match="no height column 'h'; its columns are: name"):
        find({"name": ["Duomo"]}, height_column="h")
    with pytest.raises(InputError, match=r"holds no heights.*Duomo"):
        find({"name": ["Duomo"]}, height_column="name")


def test_feet():
    assert find({"HEIGHT_FT": [100]}).height_m[0] == pytest.approx(30.48)
    assert find({"height": ["100", "9 m"]}, height_unit="ft").height_m == pytest.approx([30.48, 9])
    assert "--height-unit" in find({"height": [100]}, feet=True).warnings[0]
    assert not find({"height": [100]}, feet=True, height_unit="m").warnings

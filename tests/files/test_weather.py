from pathlib import Path

import numpy as np
import pvlib
import pytest

from edge.errors import InputError
from edge.files import FileOptions
from edge.files.weather import read_weather
from tests.support import NOON_S

CSV = """\
time,ghi,dni,dhi,temp_air,wind_speed
2026-06-21T11:00:00+00:00,800.5,850,100,20,5
2026-06-21T11:01:00+00:00,,-7999,110,20,5
2026-06-21T11:02:00+00:00,1000.5,870,120,20,5
"""
EXPECTED = {
    "ghi": [800.5, 900.5, 1000.5],
    "dni": [850, 860, 870],
    "dhi": [100, 110, 120],
    "temp_air": [20] * 3,
    "wind_speed": [5] * 3,
}
HEADER, *ROWS = CSV.splitlines(keepends=True)


def read(tmp_path, content, zone=None):
    path = tmp_path / "weather.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_weather(path, FileOptions(timezone=zone))


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.encode("utf-16"),
        "timestamp,ghi_w_m2,dni_w_m2,dhi_w_m2,temp_air_c,wind_m_s\n" + "".join(ROWS),
        CSV.replace("wind_speed", "wind_speed,wind_deg,dni_extra,local time,year").replace(",5\n", ",5,270,1400,x,1\n"),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", "\t").replace("\n", "\r\n"),
        CSV.replace("1000.5", '"1,000.5"'),
        CSV.replace(",", ";").replace(".", ",").replace("1000,5", "1.000,5"),
        "Roof station\n\n" + HEADER + "".join(reversed(ROWS)) + ROWS[0] + ",,,,,\n",
        ("Time,GHI (W/m²),DNI,DHI,Air temp [°F],Wind (km/h)\n" + "".join(ROWS).replace(",20,5", ",68,18")).encode(
            "cp1252"
        ),
    ],
    ids=range(10),
)
def test_a_csv_reads_the_same_however_it_was_saved(tmp_path, content):
    weather = read(tmp_path, content)
    assert weather.time_s.tolist() == [NOON_S, NOON_S + 60, NOON_S + 120]
    assert weather.values == {key: pytest.approx(series) for key, series in EXPECTED.items()}
    assert weather.warnings == []


@pytest.mark.parametrize("zone", ["Europe/Copenhagen", "+02:00"])
def test_times_without_an_offset_take_the_named_zone(tmp_path, zone):
    assert read(tmp_path, CSV.replace("+00:00", ""), zone).time_s[0] == NOON_S - 7200


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace("+00:00", ""), "line 2: .* --timezone"),
        (CSV.replace("2026-06-21T11:01:00+00:00", "06/07/2026 11:01"), "line 3: .*ISO 8601"),
        (CSV.replace("870", "lots"), 'line 4: dni is "lots"'),
        (CSV.replace(",20,", ",293,"), "line 2: temp_air .*unit"),
        (CSV.replace("800.5", "800,5"), "line 2: .*semicolons"),
        (CSV.replace("11:02", "11:00"), "line 4: .* twice"),
        (CSV.replace("ghi", "ghi (lux)"), "lux"),
        (CSV.replace("ghi", "sun"), "no ghi column"),
        (CSV.replace("800.5", "800").replace("1000.5", '"1,000"'), "line 4: .*thousands or decimals"),
        (HEADER, "at least two rows"),
        ("", "no header"),
        (b"PK\x03\x04", "workbook"),
    ],
    ids=range(12),
)
def test_a_bad_csv_is_refused_with_its_name_and_line(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"weather\.txt: .*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize("name", ["723170TYA.CSV", "703165TY.csv"])
def test_tmy3_reads_as_in_pvlib_with_each_hour_at_its_middle(name):
    path = Path(pvlib.__file__).parent / "data" / name
    ours, (theirs, station) = read_weather(path), pvlib.iotools.read_tmy3(path, coerce_year=2021)
    assert ours.time_s.tolist() == [moment.timestamp() - 1800 for moment in theirs.index]
    assert (ours.site.latitude, ours.site.longitude) == (station["latitude"], station["longitude"])
    for key in EXPECTED:
        assert np.array_equal(ours.values[key], theirs[key])


def epw(per_hour):
    lines = ["LOCATION,Nowhere,-,DNK,made up,0,55.79,12.53,1.0,50", *["COMMENTS 1,"] * 6]
    lines.append(f"DATA PERIODS,1,{per_hour},Data,Sunday,6/21,6/21")
    for index in range(24 * per_hour):
        hour, minute = index // per_hour + 1, (index % per_hour + 1) * 60 // per_hour
        wind = 999 if index == 5 else index / 10
        cells = [
            2021,
            6,
            21,
            hour,
            minute,
            "?9",
            15 + index / 10,
            *[0] * 6,
            3 * index,
            2 * index,
            index,
            *[0] * 5,
            wind,
        ]
        lines.append(",".join(map(str, cells + [0] * 13)))
    return "\n".join(lines)


def test_epw_reads_as_in_pvlib_and_bridges_its_missing_codes(tmp_path):
    ours = read(tmp_path, epw(per_hour=1))
    theirs, _ = pvlib.iotools.read_epw(tmp_path / "weather.txt")
    assert ours.time_s.tolist() == [moment.timestamp() + 1800 for moment in theirs.index]
    assert (ours.site.latitude, ours.site.altitude_m) == (55.79, 50)
    for key in EXPECTED:
        assert ours.values[key] == pytest.approx(theirs[key].replace(999, 0.5).to_numpy())


def test_epw_may_have_several_rows_an_hour(tmp_path):
    time_s = read(tmp_path, epw(per_hour=4)).time_s
    assert set(np.diff(time_s)) == {900}
    assert time_s[0] % 3600 == 450

"""The same data gives the same result however it was saved; an ambiguous file names its option."""

import io
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import InputError
from edge.files import FileOptions, read_measurements
from edge.files.labels import read_label_table
from edge.files.weather import read_weather
from tests.support import LABEL, NOON_S
from tests.truth import as_csv

VOLTS = [0.0, 5.125, 10.25, 15.5, 17.25, 19.5, 21.0]
AMPS = [2.5, 2.495, 2.48, 2.375, 2.125, 1.25, 0.0]
MILLIAMPS = [round(1000 * amps) for amps in AMPS]
CSV = as_csv("voltage_v,current_a", VOLTS, AMPS)
ROWS = CSV.partition("\n")[2]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


SHEET = [
    ["Roof string"],
    [],
    [None, "Voltage (V)", "Current (A)"],
    *([None, *row] for row in zip(VOLTS, AMPS, strict=True)),
]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "data").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "data"

    return save


SAME = {
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "latin-1": as_csv("Spannung [V],Stromstärke [µA]", VOLTS, [1000 * ma for ma in MILLIAMPS]).encode("cp1252"),
    "cyrillic": ("Напряжение (V),Ток (A)\n" + ROWS).encode("cp1251"),
    "decimal commas": "U [V];I [A]\n" + ROWS.replace(",", ";").replace(".", ","),
    "units after commas": "Voltage, V; Current, A\n" + ROWS.replace(",", "; ").replace(".", ","),
    "spaces": "# U [V] I (mA)\n" + as_csv("", VOLTS, MILLIAMPS).replace(",", "   "),
    "aligned": "Panel voltage (V)   Panel current (A)\n" + ROWS.replace(",", "      "),
    "words": "Volts, Amps\n" + ROWS,
    "units alone": as_csv("mV,mA", [1000 * volts for volts in VOLTS], MILLIAMPS),
    "upper case": CSV.upper(),
    "suffixes": as_csv("U_raw/V,current_mA", VOLTS, MILLIAMPS),
    "swapped and extra": as_csv("n,I (mA),P (mW),Voltage in V,Voc (V)", range(7), MILLIAMPS, AMPS, VOLTS, [21] * 7),
    "row of units": "Voltage,Current\nV,mA\n" + as_csv("", VOLTS, MILLIAMPS),
    "units in cells": as_csv("Voltage,Current", [f"{v} V" for v in VOLTS], [f"{ma}mA" for ma in MILLIAMPS]),
    "two-line heading": '"Voltage\n(V)","Current\n(A)"\n' + ROWS,
    "preamble": "Voltage,Current\nauto,auto\nVmax (V),Imax (A)\n21,2.5\n\nSweep 1, 25 °C\n"
    + CSV.replace("\n", ",,\n,,\n"),
    "pages": CSV.replace("15.5", "voltage_v,current_a\n15.5"),
    "density": as_csv("V (V),J (mA cm-2)", VOLTS, [ma / 100 for ma in MILLIAMPS]).join(["Area: 100 cm2\n", ""]),
    "in rows": "Roof\n" + "\n".join(",".join(map(str, row)) for row in (["U (V)", *VOLTS], ["I (A)", *AMPS])),
    "xlsx": workbook(notes=[["nothing here"]], data=SHEET),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_curve_reads_the_same_however_it_was_saved(saved, content):
    found = read_measurements(saved(content))
    (curve,) = found.curves
    assert (curve.voltage_v.tolist(), curve.current_a.tolist()) == (VOLTS, pytest.approx(AMPS))
    assert [warning for warning in found.warnings if "area" not in warning] == []


AMBIGUOUS = {
    "no headings": (ROWS, "no units.*--unit", {"units": {"current": "A"}}),
    "unknown headings": (as_csv("x,y,z", AMPS, AMPS, VOLTS), "--column", {"columns": {"voltage": "z", "current": 1}}),
    "two pairs": (
        as_csv("Vdark,Idark,Vlight,Ilight", AMPS, AMPS, VOLTS, AMPS),
        '"Vdark", "Vlight".*--column voltage=.*"Idark", "Ilight"',
        {"columns": {"voltage": "vlight", "current": "Ilight"}},
    ),
    "no area": (as_csv("V,J [A/m²]", VOLTS, AMPS), "--area", {"area_cm2": 1e4}),
    "density with no unit": (
        as_csv("V,J", VOLTS, AMPS),
        "density.*--unit",
        {"units": {"current": "A/cm2"}, "area_cm2": 1},
    ),
    "unknown unit": ("V,I (counts)\n" + ROWS, "counts.*--unit", {"units": {"current": "A"}}),
    "two units": ("voltage_v,current_a\nV,mA\n" + ROWS, "by its heading.*--unit", {"units": {"current": "A"}}),
    "two sheets": (workbook(a=SHEET, b=SHEET), '"a", "b".*--sheet', {"sheet": "B"}),
}


@pytest.mark.parametrize(("content", "message", "options"), AMBIGUOUS.values(), ids=AMBIGUOUS)
def test_an_ambiguous_file_names_the_option_that_then_reads_it(saved, content, message, options):
    with pytest.raises(InputError, match=message):
        read_measurements(saved(content))
    (curve,) = read_measurements(saved(content), FileOptions(**options)).curves
    assert (curve.voltage_v.tolist(), curve.current_a.tolist()) == (VOLTS, pytest.approx(AMPS))


def test_thousands_or_decimals_is_asked_only_when_no_cell_shows_it(saved):
    path = saved("U [V];I [mA]\n1;2,500\n2;2,400\n")
    assert "--decimal-mark" in read_measurements(path).errors[None]
    assert read_measurements(path, FileOptions(decimal_mark="point")).curves[0].current_a.tolist() == [2.5, 2.4]
    assert read_measurements(saved("U [V];I [mA]\n0,5;2.500\n2;2.400\n")).curves[0].current_a.tolist() == [2.5, 2.4]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Voltage,Current\n" + ROWS, "voltage in V, current in A. Or give --unit"),
        (CSV + "Total,13.2\nEnd of report\n", "a total or a note: line 9, 10"),
        (CSV + "22,\n", "empty cell are left out: 1, the first at line 9"),
        (as_csv("V (V),I (A),T1 temp (C),T2 temp (C)", VOLTS, AMPS, AMPS, AMPS), "--column temperature="),
    ],
)
def test_nothing_is_assumed_or_dropped_in_silence(saved, content, words):
    found = read_measurements(saved(content))
    assert len(found.curves[0].voltage_v) == 7
    assert [words in warning for warning in found.warnings] == [True]


def test_curves_are_told_apart_by_name_by_header_or_by_conditions(saved):
    def read(content):
        found = read_measurements(saved(content))
        return [(curve.name, len(curve.voltage_v), curve.irradiance_w_m2, curve.cell_temp_c) for curve in found.curves]

    assert read(as_csv("curve,V,I", "ab" * 7, VOLTS * 2, AMPS * 2)) == [("a", 7, None, None), ("b", 7, None, None)]
    assert read(f"% G=800\n% T=40.5\n{CSV}Next sweep\n{CSV}") == [("1", 7, 800, 40.5), ("2", 7, 800, 40.5)]
    columns = VOLTS * 2, AMPS * 2, [0.5] * 7 + [1] * 7, [77] * 14
    assert read(as_csv("V,I,G (kW/m2),Module temp (°F)", *columns)) == [
        ("500 W/m², 25 °C", 7, 500, 25),
        ("1000 W/m², 25 °C", 7, 1000, 25),
    ]
    with pytest.raises(InputError, match="--column curve="):
        read(as_csv("V,I,irradiance", VOLTS * 2, AMPS * 2, range(100, 1500, 100)))


def test_a_bad_cell_spoils_only_its_own_curve(saved):
    found = read_measurements(
        saved(as_csv("curve,voltage_v,current_a", "a" * 7 + "b" * 7, VOLTS * 2, [*AMPS, "1,5", *AMPS[1:]]))
    )
    assert ([curve.name for curve in found.curves], found.names) == (["a"], ["a", "b"])
    assert found.errors["b"].startswith("line 9: has 4 cells")


def test_labels_take_other_spellings_and_units_and_leave_out_a_total(saved):
    header = ["Panel", "Isc (mA)", "Voc [V]", "Impp (A)", "Vmpp", "Cells in series", "α Isc (mA/K)", "Beta Voc (%/°C)"]
    rows, warnings = read_label_table(
        saved(workbook(a=[header, ["roof", 9310, 38.3, 8.8, 31.3, 60, 4, "-0.36%"], ["Total", 9310]]))
    )
    ((_, name, read),) = rows
    expected = LABEL | {"alpha_isc_a_per_c": 0.004, "beta_voc_pct_per_c": -0.36}
    assert (name, read().model_dump(exclude_unset=True)) == ("roof", pytest.approx(expected))
    assert "a total or a note: line 3" in warnings[0]


@pytest.mark.parametrize("table", ["module\nA 1\nB 2\n", "module,isc,voc,imp,vmp,cells\nA 1\nB 2,9,38,8,31,60\n"])
def test_a_title_with_the_word_module_is_not_the_header(saved, table):
    rows, _ = read_label_table(saved("Module list for the roof\n" + table))
    assert [(line, name) for line, name, _ in rows] == [(3, "A 1"), (4, "B 2")]


@pytest.mark.parametrize(
    "stamp",
    [
        "2026/06/21 13:0{}",
        "21.06.2026 13:0{}:00",
        "6/21/2026 1:0{} PM",
        "21/06/26 13:0{}",
        "21-Jun-2026 13:0{}",
        '"Sunday, June 21, 2026 1:0{}:00 pm"',
        '"Sun, 21 Jun 2026 11:0{}:00 GMT"',
        "21 June 2026 06:0{} -0500",
        "2026-06-21 16:3{} UTC+5:30",
    ],
)
def test_dates_read_the_same_in_any_spelling(saved, stamp):
    path = saved("time,ghi\n" + "".join(f"{stamp.format(minute)},800\n" for minute in (0, 1)))
    assert read_weather(path, FileOptions(timezone="Europe/Berlin")).time_s.tolist() == [NOON_S, NOON_S + 60]


@pytest.mark.parametrize(
    "content",
    [
        "Date;Time;GHI\n21.06.2026;11:00;800\n21.06.2026;11:01;800\n",
        "Year,DOY,MST,GHI\n2026,172,1100,800\n2026,172,1101,800\n",
        "Year,Month,Day,Hour,Minute,GHI\n2026,6,21,11,0,800\n2026,6,21,11,1,800\n",
        workbook(a=[["time", "ghi"], *([datetime.fromisoformat(f"2026-06-21T11:0{n}"), 800] for n in (0, 1))]),
    ],
    ids=range(4),
)
def test_a_time_may_be_spread_over_columns_or_be_a_spreadsheets_own(saved, content):
    assert read_weather(saved(content), FileOptions(timezone="UTC")).time_s.tolist() == [NOON_S, NOON_S + 60]


def test_day_or_month_first_is_asked_unless_some_row_settles_it(saved):
    content = "time,ghi\n06/07/2026 11:00Z,800\n06/07/2026 11:01Z,800\n"
    with pytest.raises(InputError, match=r"line 2: .*--date-order"):
        read_weather(saved(content))
    assert read_weather(saved(content), FileOptions(date_order="dmy")).time_s[0] == NOON_S + 15 * 86400
    assert read_weather(saved(content + "06/21/2026 11:00Z,800\n")).time_s[0] == NOON_S - 14 * 86400


def test_what_is_too_large_or_is_no_table_is_refused(saved):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/sheet.xml", bytes(200_000_001))
    for content, message in (
        (packed.getvalue(), "unpacks to more than 200 MB"),
        (b"\n" * 10_000_001, "more than 10,000,000 lines"),
        (b"1," * 250_001, "a line of more than 500,000"),
        (workbook(a=SHEET)[:900], "damaged workbook"),
        (b"\xd0\xcf\x11\xe0", "old or a locked workbook"),
        (np.arange(500).tobytes(), "is not text"),
        (CSV.replace("10.25", '"10.25'), "line 4: .*quote"),
        ("{}", "is JSON, but"),
        ('{"IV Curves": []}', "at least one"),
    ):
        with pytest.raises(InputError, match=message):
            read_measurements(saved(content))
    with (path := saved(CSV)).open("a") as file:
        file.truncate(100_000_001)
    with pytest.raises(InputError, match="larger than 100 MB"):
        read_measurements(path)


CELLS = [
    "V",
    "I (mA)",
    "time",
    "ghi",
    "curve",
    "G",
    "T",
    "isc",
    "Total",
    "1",
    "-2,5",
    "1.234",
    "1e999",
    '"',
    "",
    "#",
    "1/2/26",
]


@given(
    st.lists(st.lists(st.sampled_from(CELLS), max_size=9), max_size=12), st.sampled_from(",;\t "), st.binary(max_size=3)
)
def test_any_jumble_is_read_or_refused_with_a_message(tmp_path_factory, rows, delimiter, tail):
    path = tmp_path_factory.getbasetemp() / "jumble"
    path.write_bytes("\n".join(map(delimiter.join, rows)).encode() + tail)
    for read in (read_measurements, read_weather, read_label_table):
        try:
            read(path)
        except InputError as error:
            assert str(error).startswith(f"{path}: ")


@pytest.mark.parametrize("rows", [1, 2])
def test_the_options_name_the_columns_of_a_very_short_table_too(saved, rows):
    path = saved("".join(ROWS.splitlines(keepends=True)[:rows]))
    options = FileOptions(columns={"voltage": 1, "current": 2}, units={"voltage": "V", "current": "A"})
    (curve,) = read_measurements(path, options).curves
    assert curve.current_a.tolist() == AMPS[:rows]

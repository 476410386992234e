"""Weather from CSV, TMY3 and EPW files."""

import csv
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from edge.arrays import Array
from edge.config import Site
from edge.errors import InputError
from edge.files.table import Table, read_table
from edge.files.text import naming, read_text
from edge.messages import FIRST_DATE_S, format_time, parse_time

_HEADINGS = {
    "time": ("timestamp", "datetime", "time utc", "unix time"),
    "date": (),
    "ghi": ("ghi_w_m2", "global horizontal"),
    "dni": ("dni_w_m2", "direct normal"),
    "dhi": ("dhi_w_m2", "diffuse horizontal"),
    "temp_air": ("temp_air_c", "air temperature", "air temp", "temperature", "dry-bulb"),
    "wind_speed": ("wind_speed_m_s", "wind_m_s", "wind", "wspd"),
}
# Units by their letters alone, since a legacy code page loses ° and ²; each with an offset and a scale.
_LIGHT_UNITS = {"wm": (0, 1), "kwm": (0, 1000)}
_UNITS: dict[str, dict[str, tuple[float, float]]] = {
    "ghi": dict(_LIGHT_UNITS),
    "dni": dict(_LIGHT_UNITS),
    "dhi": dict(_LIGHT_UNITS),
    "temp_air": {"c": (0, 1), "degc": (0, 1), "f": (-32, 5 / 9), "degf": (-32, 5 / 9), "k": (-273.15, 1)},
    "wind_speed": {"ms": (0, 1), "kmh": (0, 1 / 3.6), "mph": (0, 0.44704), "kn": (0, 1852 / 3600)},
}
_LIGHT_RANGE = (-100, 2500, "W/m²")
_RANGES = dict.fromkeys(("ghi", "dni", "dhi"), _LIGHT_RANGE) | {
    "temp_air": (-90, 65, "°C"),
    "wind_speed": (0, 120, "m/s"),
}
_EPW_COLUMNS = {"month": 1, "day": 2, "hour": 3, "temp_air": 6, "ghi": 13, "dni": 14, "dhi": 15, "wind_speed": 21}
_EPW_MISSING = {"temp_air": 99.9, "wind_speed": 999.0}
_LONG_GAP_S = 2 * 3600


@dataclass(frozen=True)
class Weather:
    """Values at instants, without gaps. `values` has ghi, and whichever of the other four are known."""

    time_s: Array
    values: dict[str, Array]  # ghi, dni and dhi in W/m², temp_air in °C, wind_speed in m/s
    site: Site | None = None  # where the file names one
    warnings: list[str] = field(default_factory=list)


def read_weather(path: Path, zone_name: str | None = None) -> Weather:
    """`zone_name` applies to those times of a CSV file that have no offset."""
    zone = _zone(zone_name) if zone_name else None
    with naming(path):
        text = read_text(path).lstrip("\n")
        if text[:10].lstrip('"').upper().startswith("LOCATION"):
            return _epw(text)
        table = read_table(text, _HEADINGS, at_least=2)
        for column in ("time", "ghi"):
            if column not in table.columns:
                raise InputError(f"has no {column} column. Head the columns time, {', '.join(_UNITS)}.")
        if table.units.get("date") == "MM/DD/YYYY" and table.units["time"] == "HH:MM":
            return _tmy3(text, table)
        return _assemble(table, lambda cells: _instant(table, cells, zone))


def _zone(name: str) -> tzinfo:
    try:
        if re.fullmatch(r"[-+]\d\d:\d\d", name):
            return datetime.strptime(name, "%z").tzinfo or UTC
        return ZoneInfo(name)
    except (ValueError, KeyError, OSError):
        raise InputError(f'--timezone "{name}" is unknown. Give one like Europe/Berlin, UTC or +02:00.') from None


def _instant(table: Table, cells: list[str], zone: tzinfo | None) -> float:
    text = table.text(cells, "time")
    if re.match(r"\d\d?:", text):
        text = f"{table.text(cells, 'date')} {text}".strip()
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        if (time_s := parse_time(text)) < FIRST_DATE_S:
            raise InputError(f'time "{text}" is no date. Write ISO 8601 with an offset, or Unix seconds.') from None
        return time_s
    if moment.tzinfo is None and zone is None:
        raise InputError(f'time "{text}" has no offset. Name its zone with --timezone.')
    return parse_time(moment.replace(tzinfo=moment.tzinfo or zone).timestamp())


def _tmy3(text: str, table: Table) -> Weather:
    site, zone = _station(text, latitude=4, longitude=5, altitude=6, zone=3)
    year = _typical_year(any(re.match("0?2/29/", table.text(cells, "date")) for _, cells in table.rows), zone)

    def middle(cells: list[str]) -> float:
        month, day, _ = table.text(cells, "date").split("/")
        hour, minute, *_ = table.text(cells, "time").split(":")
        return year(int(month), int(day), int(hour) + int(minute) / 60 - 0.5)

    return _assemble(table, middle, site)


def _epw(text: str) -> Weather:
    site, zone = _station(text, latitude=6, longitude=7, altitude=9, zone=8)
    lines = enumerate(text.split("\n"), 1)
    rows = [(line, row.split(",")) for line, row in lines if re.match(r"\s*\d+,", row)]
    table = Table(_EPW_COLUMNS, {}, [], 99, rows)
    periods = re.search(r"^DATA PERIODS,\s*\d+,\s*([1-9]\d*)", text, re.MULTILINE)
    per_hour = int(periods[1]) if periods else 1
    year = _typical_year(bool(re.search(r"^\s*\d+,0?2,29,", text, re.MULTILINE)), zone)

    def middle(cells: list[str]) -> float:
        month, day, hour, minute = (int(cell) for cell in cells[1:5])
        end_h = hour if per_hour == 1 else hour - 1 + (minute or 60) / 60
        return year(month, day, end_h - 0.5 / per_hour)

    return _assemble(table, middle, site, _EPW_MISSING)


def _station(text: str, *, latitude: int, longitude: int, altitude: int, zone: int) -> tuple[Site, tzinfo]:
    """The site and time zone, from these cells of the first line."""
    try:
        cells = next(csv.reader([text.partition("\n")[0]]))
        site = Site(
            latitude=float(cells[latitude]), longitude=float(cells[longitude]), altitude_m=float(cells[altitude])
        )
        return site, timezone(timedelta(hours=float(cells[zone])))
    except (ValueError, IndexError, OverflowError, csv.Error):
        raise InputError(
            "line 1 must give the station's time zone, latitude, longitude and altitude, between commas. "
            "Use the file as it was published."
        ) from None


def _typical_year(leap: bool, zone: tzinfo) -> Callable[[int, int, float], float]:
    """A typical year's months come from different years; this puts them into one."""
    return lambda month, day, hour: datetime(2020 if leap else 2021, month, day, tzinfo=zone).timestamp() + 3600 * hour


def _assemble(
    table: Table,
    instant: Callable[[list[str]], float],
    site: Site | None = None,
    missing: dict[str, float] | None = None,
) -> Weather:
    columns = [column for column in _UNITS if column in table.columns]
    readers = [_reader(table, column, (missing or {}).get(column)) for column in columns]
    by_time: dict[float, list[float]] = {}
    for line, cells in table.rows:
        try:
            time_s, row = instant(cells), [read(cells) for read in readers]
        except InputError as error:
            raise InputError(f"line {line}: {error}") from None
        except (ValueError, OverflowError):
            raise InputError(f"line {line}: its date or hour does not exist. Correct it.") from None
        if by_time.setdefault(time_s, row) != row:
            raise InputError(f"line {line}: {format_time(time_s)} comes twice, with different values. Keep one.")
    if len(by_time) < 2:
        raise InputError("needs at least two rows of weather under its header.")

    times_s = np.array(sorted(by_time))
    values, warnings = {}, []
    for column, series in zip(columns, np.array([by_time[time_s] for time_s in times_s]).T, strict=True):
        known = np.isfinite(series)
        if known.any():
            values[column] = np.interp(times_s, times_s[known], series[known])
            longest_s = np.diff([times_s[0], *times_s[known], times_s[-1]]).max()
            if longest_s > _LONG_GAP_S:
                warnings.append(f"{column} has a gap of {longest_s / 3600:.0f} h, bridged by a straight line.")
    if "ghi" not in values:
        raise InputError("its ghi column is empty. Fill it with the global horizontal irradiance in W/m².")
    if not {"dni", "dhi"} <= values.keys():
        warnings.append("There is no dni or no dhi, so both are estimated from ghi.")
    if "temp_air" not in values:
        warnings.append("There is no temp_air, so site.air_temp_c is used.")
    if "wind_speed" not in values:
        warnings.append("There is no wind_speed, so the nodes have no anemometer.")
    return Weather(times_s, values, site, warnings)


def _reader(table: Table, column: str, missing_code: float | None) -> Callable[[list[str]], float]:
    """Reads a column's cell in Sunward's unit; NaN where it is missing."""
    low, high, unit = _RANGES[column]
    letters = re.sub("[^a-z]", "", table.units.get(column, "").lower())
    if letters and letters not in _UNITS[column]:
        raise InputError(f'{column} is in "{table.units[column]}". Give it in {unit}.')
    offset, scale = _UNITS[column].get(letters, (0, 1))

    def read(cells: list[str]) -> float:
        value = table.number(cells, column)
        if value is None or value <= -999 or value in (9999, missing_code):  # loggers' codes for a gap
            return math.nan
        if not low <= (converted := (value + offset) * scale) <= high:
            raise InputError(
                f"{column} ({value:g}) is outside {low} to {high} {unit}. Check its unit, or empty the cell."
            )
        return converted

    return read

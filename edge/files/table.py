"""Delimited text with a header row: any common delimiter, decimal mark and preamble."""

import csv
import math
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from edge.errors import InputError

_DELIMITERS = ",;\t| "
_LONGEST_PREAMBLE = 100
_BLANKS = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}((?P=mark)\d{3})*(?P<decimals>(?!(?P=mark))[.,]\d*)?")


@dataclass(frozen=True)
class Table:
    columns: dict[str, int]  # by the caller's own names
    units: dict[str, str]  # as bracketed in the header; empty where there is none
    others: list[str]  # headings that the caller does not know
    width: int
    rows: list[tuple[int, list[str]]]  # with their line numbers

    def text(self, cells: list[str], column: str) -> str:
        if any(cells[self.width :]):
            raise InputError(
                f"has {len(cells)} cells under a header of {self.width}. "
                "With decimal commas, separate the cells with semicolons."
            )
        index = self.columns.get(column, len(cells))
        return cells[index] if index < len(cells) else ""

    def number(self, cells: list[str], column: str) -> float | None:
        """None for an empty cell or an absent column."""
        text = self.text(cells, column)
        if text.lower() in _BLANKS:
            return None
        plain = "".join(text.replace("−", "-").lstrip("'").split())
        if grouped := _GROUPED.fullmatch(plain):
            if grouped["mark"] == "," and not grouped["decimals"] and self._decimal_mark is None:
                raise InputError(f'{column} is "{text}", which could be thousands or decimals. Write it with no comma.')
            if grouped["decimals"] or grouped["mark"] != (self._decimal_mark or "."):
                plain = plain.replace(grouped["mark"], "")
        plain = plain.replace(",", ".")
        try:
            value = float(plain)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(f'{column} is "{text[:40]}". Write a plain number, or leave the cell empty.')
        return value

    @cached_property
    def _decimal_mark(self) -> str | None:
        """As shown by the first number that can be read only one way, which 1,234 and 1.234 cannot."""
        for cell in (cell for _, cells in self.rows for cell in cells):
            grouped = _GROUPED.fullmatch(cell)
            if (found := re.fullmatch(r"-?[\d.,]*([.,])\d+", cell)) and (not grouped or grouped["decimals"]):
                return found[1]
        return None


def read_table(text: str, spellings: Mapping[str, Collection[str]], at_least: int) -> Table:
    """The table under the first row that names `at_least` of the columns.

    `spellings` maps each column to its other headings. Case, punctuation and a bracketed unit are ignored.
    """
    known = {_bare(spelling): name for name, others in spellings.items() for spelling in (name, *others)}
    lines = text.split("\n")
    for skipped, line in enumerate(lines[:_LONGEST_PREAMBLE]):
        for delimiter in _DELIMITERS:
            header = next((cells for _, cells in _rows([line.lstrip("#")], delimiter, skipped)), [])
            names = [known.get(_bare(heading)) for heading in header]
            if len({*names} - {None}) < at_least:
                continue
            if twice := [name for name in names if name and names.count(name) > 1]:
                raise InputError(f"line {skipped + 1}: two columns are headed {twice[0]}. Remove or rename one.")
            columns = {name: index for index, name in enumerate(names) if name}
            units = {name: "".join(_UNIT.findall(header[index])) for name, index in columns.items()}
            others = [heading for heading, name in zip(header, names, strict=True) if heading and not name]
            rows = _rows(lines[skipped + 1 :], delimiter, skipped + 1)
            return Table(columns, units, others, len(header), [row for row in rows if row[1] != header])
    raise InputError(f"has no header row that Sunward knows. Head the columns {', '.join(spellings)}.")


def _rows(lines: list[str], delimiter: str, skipped: int) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((line.strip(" ") for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if any(cells) and not cells[0].startswith("#"):
                yield skipped + reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"line {skipped + reader.line_num}: {error}. Is a quote left open?") from None


def _bare(heading: str) -> str:
    return re.sub(r"[^a-z0-9]", "", _UNIT.sub("", heading).lower())

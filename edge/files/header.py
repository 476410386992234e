"""Finding the header row, among titles and preambles, by what it names and by the numbers under it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import NamedTuple

from edge.files.compact import CompactList
from edge.files.headings import EXACT, Column, Match, alphanumeric, match, split, unit_key
from edge.files.numbers import BLANKS, is_number
from edge.files.options import FileOptions
from edge.files.sheets import MAX_COLUMNS, Row, Sheet

MAX_PREAMBLE = 1000  # lines; far more than an instrument's, and it bounds the search
DELIMITERS = "\t;|, "  # a comma may be a decimal mark and a space is in anything, so they come last
_ROWS_CHECKED = 8  # enough that one bad row does not unseat a header; each costs time for every candidate
_MAX_HEADINGS = 20_000  # in the whole preamble; it bounds the search in a file that has no header
_LOOK_AHEAD_LINES = 60  # room for blank lines and comments among the rows that are checked
_SPACED_HEADING = re.compile(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]]|\s+(?:in|/)\s+\S+)*')


@dataclass(frozen=True)
class Layout:
    """A kind of table: its columns, and the sets of them, by name, any one of which makes it whole."""

    columns: Sequence[Column]
    needs: Sequence[Sequence[str]]
    example_unit: str = "UNIT"  # of the last column that the first set needs


class Header(NamedTuple):
    """A row that may be the header: the columns that it names, and how well the rows under it agree."""

    sheet: Sheet
    delimiter: str
    line: int  # counted from 1; where there is no header, the first line of numbers
    start: int  # the lines above the data
    cells: list[str]
    found: dict[Column, dict[int, Match]]  # each column's best candidates, by position
    units_row: Sequence[str] = ()
    missing: Sequence[str] = ()
    score: float = 1.0  # the share of the first rows that hold numbers where they should
    opens_with_data: bool = True


def best_header(sheet: Sheet, layout: Layout, options: FileOptions) -> Header | None:
    """The first whole header with numbers under it; or else the nearest thing to one."""
    best = None
    for header in _candidates(sheet, layout, options):
        if best and best.cells == header.cells and best.opens_with_data and not best.missing:
            return best  # this is its repeat, on a new page or over the next curve
        if not header.missing and header.score == 1:
            return header
        if best is None or (not header.missing, header.score) > (not best.missing, best.score):
            best = header
    return best


def header_at(
    sheet: Sheet, delimiter: str, line: int, cells: list[str], layout: Layout, options: FileOptions
) -> Header:
    """For a row that is known to be the header."""
    return _scored(Header(sheet, delimiter, line, line, cells, _matched(cells, layout, options)), layout)


def headerless_table(sheet: Sheet) -> tuple[str, Row] | None:
    """The delimiter and the first row of a table of numbers that has no header."""
    for delimiter in DELIMITERS:
        run: list[Row] = []
        for row in sheet.rows(delimiter, 0, MAX_PREAMBLE):
            filled = [cell for cell in row[1] if cell]
            numeric = len(filled) > 1 and all(re.fullmatch(r"[-+−]?[\d.,]+([eE][-+]?\d+)?", cell) for cell in filled)
            run = [*run, row] if numeric else []
            if len(run) == 3:  # fewer may be part of a preamble
                return delimiter, run[0]
        if run and run[0] == next(sheet.rows(delimiter, 0, MAX_PREAMBLE)):  # the file has nothing else
            return delimiter, run[0]
    return None


def transposed(sheet: Sheet) -> Sheet | None:
    """A sheet whose rows each hold a name and then a series, as columns. A name that comes again starts a curve."""
    for delimiter in DELIMITERS:
        if not any(map(_is_series, sheet.rows(delimiter, 0, MAX_PREAMBLE))):
            continue
        lines: CompactList[str] = CompactList()
        names: dict[str, None] = {}
        for number, block in enumerate(_blocks(sheet, delimiter), 1):
            if not names:
                names = dict.fromkeys(block)
                line = "\t".join(["curve", *names])
                lines.append(line, len(line))
            series = [(cell[1] for cell in re.finditer(r"([^\t]*)\t", block.get(name, ""))) for name in names]
            for cells in zip_longest(*series, fillvalue=""):
                line = "\t".join([str(number), *cells])
                lines.append(line, len(line))
        return Sheet(lines, sheet.name, sheet.guessed_encoding, transposed=True)
    return None


def _blocks(sheet: Sheet, delimiter: str) -> Iterator[dict[str, str]]:
    """Each curve's series by their names, with a tab after each value."""
    block: dict[str, str] = {}
    for _, (name, *values) in filter(_is_series, sheet.rows(delimiter, 0, len(sheet.lines))):
        if name in block:
            yield block
            block = {}
        block[name] = "\t".join([*values, ""])
    yield block


def _is_series(row: Row) -> bool:
    cells = row[1]
    return len(cells) > 6 and bool(cells[0]) and not is_number(cells[0]) and all(map(is_number, cells[1:7]))


def _candidates(sheet: Sheet, layout: Layout, options: FileOptions) -> Iterator[Header]:
    budget = _MAX_HEADINGS
    for index, line in enumerate(sheet.lines[:MAX_PREAMBLE]):
        if budget < 0:
            return
        if not re.search(r"[^\W\deE_]", line):
            continue
        for delimiter in [mark for mark in DELIMITERS if mark in line] or [","]:
            for cells, end in _splits(sheet, index, delimiter):
                budget -= sum(map(_is_text, cells))
                if len(cells) <= MAX_COLUMNS and (found := _matched(cells, layout, options)):
                    yield _scored(Header(sheet, delimiter, index + 1, end, cells, found), layout)


def _is_text(cell: str) -> bool:
    return bool(cell) and not cell[:2].strip("+-.,").isdecimal()


def _splits(sheet: Sheet, index: int, delimiter: str) -> Iterator[tuple[list[str], int]]:
    """A line's headings, and the lines up to their end: a quoted heading may hold a line break."""
    lines = [sheet.lines[index].strip(" ").lstrip("#%/ ")]
    if delimiter == " ":
        below = next(sheet.rows(" ", index + 1, index + _LOOK_AHEAD_LINES), (0, []))[1]
        if len(aligned := re.split(r"\s{2,}", lines[0])) == len(below):
            yield aligned, index + 1
        yield [cell.strip('"') for cell in _SPACED_HEADING.findall(lines[0])], index + 1
        return
    while "".join(lines).count('"') % 2 and len(lines) < 8 and index + len(lines) < len(sheet.lines):
        lines.append(sheet.lines[index + len(lines)])
    for _, cells in Sheet([" ".join(lines)]).rows(delimiter, 0, 1):
        yield cells, index + len(lines)


def _matched(cells: list[str], layout: Layout, options: FileOptions) -> dict[Column, dict[int, Match]]:
    choices = {column: options.columns[column.name] for column in layout.columns if column.name in options.columns}
    chosen = {column: _chosen(column, cells, choice) for column, choice in choices.items()}
    taken = {index for candidates in chosen.values() for index in candidates}
    texts = [(index, cell) for index, cell in enumerate(cells) if _is_text(cell) and index not in taken]
    others = [column for column in layout.columns if column not in chosen]
    fits = {column: {index: fit for index, cell in texts if (fit := match(column, cell))} for column in others}
    exact = {index for candidates in fits.values() for index, fit in candidates.items() if fit.rank <= EXACT}
    for column, candidates in fits.items():
        free = {index: fit for index, fit in candidates.items() if fit.rank <= EXACT or index not in exact}
        rank = min((fit.rank for fit in free.values()), default=EXACT)
        chosen[column] = {index: fit for index, fit in free.items() if fit.rank == rank}
    return {column: candidates for column, candidates in chosen.items() if candidates}


def _chosen(column: Column, cells: list[str], choice: str | int) -> dict[int, Match]:
    """The cells that the user's choice names: a heading, a heading less its unit, or a number."""
    text = str(choice).strip()
    indices = [index for index, cell in enumerate(cells) if text and cell == text]
    if not indices and text.isdecimal():
        indices = [int(text) - 1] * (0 < int(text) <= len(cells))
    elif not indices and (key := alphanumeric(text)):
        indices = [index for index, cell in enumerate(cells) if key == alphanumeric(cell)]
        indices = indices or [index for index, cell in enumerate(cells) if key == alphanumeric(split(cell, column)[0])]
    return {index: Match(EXACT, split(cells[index], column)[1]) for index in indices}


def _scored(header: Header, layout: Layout) -> Header:
    """With what it lacks, where its data start, and how much of those are numbers."""
    names = {column.name for column in header.found}
    missing = min(([name for name in need if name not in names] for need in layout.needs), key=len)
    if len({index for places in header.found.values() for index in places}) < min(map(len, layout.needs)):
        missing = missing or [layout.needs[0][-1]]  # one heading cannot be two columns
    numeric = [column for column in header.found if column.units]
    needed = [column for column in numeric if any(column.name in need for need in layout.needs)]

    def cells_of(row: list[str], columns: list[Column]) -> list[tuple[Column, str]]:
        return [(column, row[index]) for column in columns for index in header.found[column] if index < len(row)]

    def has_number(row: list[str], columns: list[Column]) -> bool:
        return any(is_number(cell) for _, cell in cells_of(row, columns))

    rows = header.sheet.rows(header.delimiter, header.start, header.start + _LOOK_AHEAD_LINES)
    below = list(islice(rows, _ROWS_CHECKED + 2))
    for _ in range(2):  # a row of units, and perhaps a rule or other names under it
        if len(below) < 2 or has_number(row := below[0][1], numeric):
            break
        if any(unit_key(cell) and unit_key(cell) in (column.units or ()) for column, cell in cells_of(row, numeric)):
            header = header._replace(units_row=row)
        elif not header.units_row and not re.fullmatch(r"[-=_:+ ]{4,}", "".join(row)):
            break
        header, below = header._replace(start=below[1][0] - 1), below[1:]

    def is_data(row: list[str]) -> bool:
        cells = [cells_of(row, [column]) for column in needed]
        fitting = all(any(is_number(cell) or cell.lower() in BLANKS for _, cell in each) for each in cells)
        named = any(cell for _, cell in cells_of(row, [column for column in header.found if column.stands_alone]))
        return fitting and (named or not needed or has_number(row, needed))

    checked = [is_data(row) for _, row in below[:_ROWS_CHECKED]]
    score = sum(checked) / max(len(checked), 1)
    if not needed:  # with no numbers to go by, a title may hold the same word
        score *= len(header.found) / len(header.cells) / _ROWS_CHECKED
    return header._replace(missing=missing, score=score, opens_with_data=any(checked[:1]))

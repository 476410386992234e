"""The flags that say how to read a table. Every command that reads one takes the same."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from edge.errors import InputError
from edge.files.options import DateOrder, DecimalMark, FileOptions

_FLAGS: dict[str, tuple[Any, str, str | None, str]] = {
    "columns": (list[str], "--column", "NAME=HEADING", "Which column holds NAME: its heading, or its number from 1."),
    "units": (list[str], "--unit", "NAME=UNIT", "A column's unit, as in current=mA."),
    "area_cm2": (float, "--area", "CM2", "The area in cm², for a current density."),
    "sheet": (str, "--sheet", "NAME", "The sheet of a workbook."),
    "timezone": (str, "--timezone", "ZONE", "The zone of times that have no offset."),
    "date_order": (DateOrder, "--date-order", None, "The order of day, month and year in dates such as 01/02/2026."),
    "decimal_mark": (DecimalMark, "--decimal-mark", None, "For numbers such as 1,234."),
    "encoding": (str, "--encoding", "NAME", "The code page of a file that is not Unicode, such as cp1251."),
}
FOR_ANY_TABLE = ("columns", "units", "sheet", "decimal_mark", "encoding")
FOR_TIMES = ("timezone", "date_order")

Command = Callable[..., None]


def with_file_flags(*names: str) -> Callable[[Command], Command]:
    """Put these flags in place of a command's `options` argument; typer has no groups of options."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def flagged(**arguments: Any) -> None:
            given = {name: arguments.pop(name) for name in names}
            given |= {name: _pairs(_FLAGS[name], given[name] or []) for name in ("columns", "units")}
            command(**arguments, options=FileOptions(**given))

        own = [item for item in inspect.signature(command).parameters.values() if item.name != "options"]
        parameters = own + [_parameter(name) for name in names]
        flagged.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        flagged.__annotations__ = {item.name: item.annotation for item in parameters}
        return flagged

    return decorate


def flags_given(options: FileOptions) -> list[str]:
    return [flag for name, (_, flag, _, _) in _FLAGS.items() if getattr(options, name)]


def _parameter(name: str) -> inspect.Parameter:
    kind, flag, metavar, text = _FLAGS[name]
    annotation = Annotated[kind | None, typer.Option(flag, metavar=metavar, help=text)]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _pairs(flag: tuple[Any, str, str | None, str], texts: list[str]) -> dict[str, str]:
    if odd := [text for text in texts if "=" not in text]:
        raise InputError(f'{flag[1]} "{odd[0]}" must be written {flag[2]}.')
    return {name.strip().lower(): value.strip() for name, _, value in (text.partition("=") for text in texts)}

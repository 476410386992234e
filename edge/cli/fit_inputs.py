"""The files of `sunward fit` as a list of things to fit, each with its place for messages."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from edge.cli.common import warn
from edge.errors import InputError, suggest
from edge.files import FileOptions, read_measurements
from edge.fitting import Curve, KeyPointTable


class Item(NamedTuple):
    """One curve or table of one file; or why it could not be read."""

    file: str
    name: str | None
    measurement: Curve | KeyPointTable | str
    cells: int | None = None
    warnings: tuple[str, ...] = ()  # about the whole file

    @property
    def place(self) -> str:
        return self.file if self.name is None else f"{self.file}: curve {self.name}"

    def failure(self, message: str) -> dict[str, Any]:
        text = message if message.startswith(f"{self.file}: ") else f"{self.place}: {message}"
        return {"file": self.file, "curve": self.name, "error": text}


def read_items(path: Path, options: FileOptions, w_m2: float | None, temp_c: float | None) -> list[Item]:
    try:
        found = read_measurements(path, options)
    except InputError as error:
        return [Item(str(path), None, str(error))]
    curves = found.curves
    for key, flag, value in (("irradiance_w_m2", "--irradiance", w_m2), ("cell_temp_c", "--temperature", temp_c)):
        if value is None:
            continue
        varies = bool(found.key_points) or len({getattr(curve, key) for curve in curves}) > 1
        if varies:
            found.warnings.append(f"{flag} applies only where the file gives no {key}.")
        change: dict[str, Any] = {key: value}
        curves = [curve if varies and getattr(curve, key) is not None else replace(curve, **change) for curve in curves]
    for warning in found.warnings:
        warn(f"{path}: {warning}")
    by_name: dict[str | None, Curve | KeyPointTable | str] = {**{curve.name: curve for curve in curves}, **found.errors}
    if found.key_points:
        by_name[None] = found.key_points
    return [Item(str(path), name, by_name[name], found.cells, tuple(found.warnings)) for name in found.names or [None]]


def chosen(items: list[Item], name: str | None) -> list[Item]:
    kept = [
        item for item in items if name in (None, item.name) or (item.name is None and isinstance(item.measurement, str))
    ]
    if not kept:
        names = [item.name for item in items if item.name]
        remedy = suggest(str(name), names[:20]) if names else "Add a curve column, or leave the flag out."
        raise InputError(f'{items[0].file}: has no curve "{name}". {remedy}')
    return kept


def curve_of(item: Item) -> Curve:
    if isinstance(item.measurement, KeyPointTable):
        raise InputError(
            "holds key points, not a curve. Fit it with --model de-soto, or another model across conditions."
        )
    if isinstance(item.measurement, str):
        raise InputError(item.measurement)
    return item.measurement


def pooled(items: list[Item]) -> Item:
    curves = []
    for item in items:
        try:
            curves.append(curve_of(item))
        except InputError as error:
            raise InputError(item.failure(str(error))["error"]) from None
    conditions = (
        [value for curve in curves if (value := getattr(curve, key)) is not None]
        for key in ("irradiance_w_m2", "cell_temp_c")
    )
    w_m2, temp_c = (float(np.median(values)) if values else None for values in conditions)
    volts, amps = (np.concatenate([getattr(curve, key) for curve in curves]) for key in ("voltage_v", "current_a"))
    one_file = len({item.file for item in items}) == 1 and all(curve.lines for curve in curves)
    lines = [line for curve in curves for line in curve.lines or ()] if one_file else None
    return Item(
        files_of(items), None, Curve(volts, amps, w_m2, temp_c, None, lines), items[0].cells, warnings_of(items)
    )


def files_of(items: list[Item]) -> str:
    names = list(dict.fromkeys(item.file for item in items))
    return names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more"


def warnings_of(items: list[Item]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(warning for item in items for warning in item.warnings))

"""The `[node.panel]` keys to a label, whether from a config, a table's row or the command line."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from edge.config import PanelSettings
from edge.errors import InputError, suggest
from edge.files.cec import cec_module
from edge.files.table import Table, read_table
from edge.files.text import UNREADABLE, naming, read_text
from edge.pv import Label

_KEY_POINTS = ("isc_a", "voc_v", "imp_a", "vmp_v", "cells")
_COEFFICIENTS = (("alpha_isc_pct_per_c", "alpha_isc_a_per_c"), ("beta_voc_pct_per_c", "beta_voc_v_per_c"))
_LABEL_KEYS = _KEY_POINTS + _COEFFICIENTS[0] + _COEFFICIENTS[1]
_HEADINGS = {"name": (), "module": ()} | {key: (key[:3],) if key in _KEY_POINTS[:4] else () for key in _LABEL_KEYS}
_UNITS = {"isc_a": "a", "imp_a": "a", "voc_v": "v", "vmp_v": "v"}


def panel_label(panel: PanelSettings) -> Label:
    """The label that these settings give or name. Raises `InputError` if no panel could have it."""
    given = panel.model_dump(include=set(_LABEL_KEYS), exclude_none=True)
    if panel.module is not None:
        if given:
            raise InputError(f"module and {next(iter(given))} both describe the panel. Keep the name or the label.")
        row = cec_module(panel.module)
        columns = ("I_sc_ref", "V_oc_ref", "I_mp_ref", "V_mp_ref", "N_s", "alpha_sc", "beta_oc")
        keys = (*_KEY_POINTS, "alpha_isc_a_per_c", "beta_voc_v_per_c")
        given = {key: float(row[column]) for key, column in zip(keys, columns, strict=True)}
    if missing := [key for key in _KEY_POINTS if key not in given]:
        raise InputError(f"{missing[0]} is missing. Give {', '.join(_KEY_POINTS)} from the label, or a module name.")
    given["cells"] = int(given["cells"])
    Label(*(given[key] for key in _KEY_POINTS))  # before dividing by them
    for (pct_key, key), whole in zip(_COEFFICIENTS, (given["isc_a"], given["voc_v"]), strict=True):
        if key in given:
            if pct_key in given:
                raise InputError(f"{pct_key} and {key} say the same thing. Keep one.")
            given[pct_key] = 100 * given.pop(key) / whole
    try:
        return Label(**given)
    except InputError as error:
        for pct_key, key in _COEFFICIENTS:
            if str(error).startswith(pct_key) and (value := getattr(panel, key)) is not None:
                raise InputError(
                    f"{key} ({value:g}) comes to {given[pct_key]:.2g} %/°C, which no panel has. "
                    f"Check its sign; if it is a percentage, write it as {pct_key}."
                ) from None
        raise


def unit_doubts(panel: PanelSettings, label: Label) -> list[str]:
    """Coefficients that are very rare as written, and usual in the other unit. A few real labels do this."""
    doubts = []
    alpha, beta = panel.alpha_isc_pct_per_c, panel.beta_voc_pct_per_c
    if alpha is not None and 0 < alpha < 0.01 and 0.015 < (as_pct := 100 * alpha / label.isc_a) < 0.2:
        doubts.append(
            f"alpha_isc_pct_per_c ({alpha:g}) looks like A/K, not %/°C. Write {as_pct:.3g}; "
            f"or, if it really is a percentage, alpha_isc_a_per_c = {label.alpha_a_per_c:.3g}."
        )
    if beta is not None and beta > -0.17:  # the flattest in the CEC library
        doubts.append(
            f"beta_voc_pct_per_c ({beta:g}) looks like V/K, not %/°C. Write {100 * beta / label.voc_v:.3g}; "
            f"or, if it really is a percentage, beta_voc_v_per_c = {label.beta_v_per_c:.3g}."
        )
    if panel.alpha_isc_a_per_c is not None and abs(label.alpha_isc_pct_per_c) > 0.2:
        doubts.append(
            f"alpha_isc_a_per_c ({panel.alpha_isc_a_per_c:g}) looks like a percentage, not A/K. Write it as "
            f"alpha_isc_pct_per_c; or, if it really is A/K, alpha_isc_pct_per_c = {label.alpha_isc_pct_per_c:.3g}."
        )
    return doubts


def read_label_table(path: Path) -> tuple[list[tuple[int, str, Callable[[], PanelSettings]]], list[str]]:
    """Each row's line, name and a call that reads it, so that a bad row spoils no other; and any warnings."""
    with naming(path):
        text = read_text(path)
        try:
            table = read_table(text, _HEADINGS, at_least=3)
        except InputError:
            table = read_table(text, _HEADINGS, at_least=1)  # a list of module names
        if not table.rows:
            raise InputError("has no rows under its header. Add one for each label.")
        if "module" not in table.columns and (missing := [key for key in _KEY_POINTS if key not in table.columns]):
            raise InputError(f"has no {missing[0]} column. Head the columns {', '.join(_KEY_POINTS)}.")
        for key, unit in _UNITS.items():
            if table.units.get(key, "").lower() not in ("", unit):
                raise InputError(f"{key} is in {table.units[key]}. Give it in {unit.upper()}.")
    # A misspelt coefficient would otherwise become the typical one, unnoticed.
    warnings = [
        f'{path}: the column "{heading}" is not read. {suggest(heading, _LABEL_KEYS)}'
        for heading in table.others
        if heading.lower().startswith(("alpha", "beta"))
    ]
    if any(UNREADABLE in cell for _, cells in table.rows for cell in cells):
        warnings.append(f"{path}: some names have characters that are not UTF-8. Save the file as UTF-8 to keep them.")
    index = table.columns.get("name", table.columns.get("module"))
    return [
        (line, "" if index is None else "".join(cells[index : index + 1]), partial(_row, table, cells))
        for line, cells in table.rows
    ], warnings


def _row(table: Table, cells: list[str]) -> PanelSettings:
    values = {key: value for key in _LABEL_KEYS if (value := table.number(cells, key)) is not None}
    if values.get("cells", 0) % 1:
        raise InputError(f"cells ({values['cells']:g}) must be a whole number.")
    # Beside a label, a module column is only its name.
    return PanelSettings.model_validate(values or {"module": table.text(cells, "module") or None})

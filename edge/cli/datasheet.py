"""`sunward datasheet`"""

import re
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.table import Table

from edge.cli.common import Json, err, out, print_json, progress_bar, warn
from edge.config import PanelSettings
from edge.errors import InputError
from edge.files.labels import panel_label, read_label_table, unit_doubts
from edge.fitting.datasheet import Method, fit_label

_FLAGS = {
    "isc_a": "--isc",
    "voc_v": "--voc",
    "imp_a": "--imp",
    "vmp_v": "--vmp",
    "cells": "--cells",
    "alpha_isc_pct_per_c": "--alpha-isc-pct",
    "beta_voc_pct_per_c": "--beta-voc-pct",
    "module": "--module",
}
_UNITS = {
    "I_L_ref": "A",
    "I_o_ref": "A",
    "R_s": "Ω",
    "R_sh_ref": "Ω",
    "a_ref": "V",
    "alpha_sc": "A/K",
    "EgRef": "eV",
    "dEgdT": "1/K",
}


def datasheet(
    isc: Annotated[float | None, typer.Option(help="Short-circuit current, A.")] = None,
    voc: Annotated[float | None, typer.Option(help="Open-circuit voltage, V.")] = None,
    imp: Annotated[float | None, typer.Option(help="Current at maximum power, A.")] = None,
    vmp: Annotated[float | None, typer.Option(help="Voltage at maximum power, V.")] = None,
    cells: Annotated[int | None, typer.Option(help="Cells in series.")] = None,
    alpha_isc_pct: Annotated[float | None, typer.Option(help="Isc coefficient, %/°C [default: 0.05].")] = None,
    beta_voc_pct: Annotated[float | None, typer.Option(help="Voc coefficient, %/°C [default: -0.33].")] = None,
    module: Annotated[str | None, typer.Option(help="A name in the CEC library, in place of a label.")] = None,
    table: Annotated[Path | None, typer.Option(help="A CSV of labels, headed with the [node.panel] keys.")] = None,
    method: Annotated[Method, typer.Option(help="auto solves directly; ds is Differential Search.")] = "auto",
    seed: Annotated[int, typer.Option(min=0, help="For ds.")] = 0,
    as_json: Json = False,
) -> None:
    """Turn a panel's label into a five-parameter model."""
    values = (isc, voc, imp, vmp, cells, alpha_isc_pct, beta_voc_pct, module)
    given: dict[str, Any] = {key: value for key, value in zip(_FLAGS, values, strict=True) if value is not None}
    if table:
        if given:
            raise InputError(f"--table and {_FLAGS[next(iter(given))]} both describe a panel. Give one of them.")
        _fit_table(table, method, seed, as_json)
        return
    try:
        # Unchecked, so that NaN reaches the label's own checks and their messages.
        summary = _fit(PanelSettings.model_construct(**given), method, seed)
    except InputError as error:
        raise InputError(_in_flags(str(error))) from None
    for warning in summary["warnings"]:
        warn(warning)
    if as_json:
        print_json(summary)
    else:
        _show(summary)


def _fit(panel: PanelSettings, method: Method, seed: int) -> dict[str, Any]:
    label = panel_label(panel)
    summary = fit_label(label, method, seed).summary()
    summary["warnings"] += unit_doubts(panel, label)
    return summary


def _in_flags(message: str) -> str:
    keys = "|".join(key for key in _FLAGS if "_" in key)
    return re.sub(rf"\b({keys}|cells(?= \(| is | from )|^module)\b", lambda match: _FLAGS[match[1]], message)


def _fit_table(path: Path, method: Method, seed: int, as_json: bool) -> None:
    rows, warnings = read_label_table(path)
    results: list[dict[str, Any]] = []
    with progress_bar() as progress:
        for line, name, read in progress.track(rows, description="Fitting"):
            try:
                result = _fit(read(), method, seed)
            except InputError as error:
                result = {"error": f"{path}: line {line}: {error}"}
            warnings += [f"{path}: line {line}: {warning}" for warning in result.get("warnings", ())]
            results.append({"name": name or None, "line": line, **result})
    for warning in warnings:
        warn(warning)
    for result in results:
        if as_json:
            print_json(result)
        elif "error" not in result:
            fitted = " ".join(f"{key}={value:.6g}" for key, value in result["parameters"].items())
            print(f"{result['name'] or result['line']}: {fitted} pmp_w={result['pmp_w']:.6g}")
    failures = [result["error"] for result in results if "error" in result]
    for failure in failures:
        err.print(failure)
    if failures:
        raise typer.Exit(2)


def _show(summary: dict[str, Any]) -> None:
    table = Table("parameter", "value", "unit", box=box.SIMPLE_HEAD, title="At 1000 W/m² and 25 °C")
    for name, value in summary["parameters"].items():
        table.add_row(name, f"{value:.6g}", _UNITS[name])
    out.print(table)
    out.print(
        "Isc {isc_a:.4g} A, Voc {voc_v:.4g} V; {pmp_w:.4g} W at {vmp_v:.4g} V and {imp_a:.4g} A\n"
        "Ideality {ideality:.3f}; summed error of the key points {normalised_error:.1e} ({method})".format(**summary)
    )

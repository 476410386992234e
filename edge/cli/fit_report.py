"""A fit, for a person to read."""

from collections.abc import Iterator
from typing import Any

from rich import box
from rich.table import Column, Table

from edge.cli.common import out

_NAMES_BY_UNIT = {
    "A": "photocurrent saturation_current saturation_current_2 I_L_ref I_o_ref I_o1_ref I_o2_ref",
    "Ω": "resistance_series resistance_shunt R_s R_s_ref1 R_s_ref2 R_sh_ref",
    "V": "nNsVth nNsVth_2 a_ref",
    "A/K": "alpha_sc",
    "eV": "EgRef",
    "1/K": "dEgdT K_Rs K_Rp",
    "V/K": "C1",
    "A·m²/W": "C2 C4",
    "A·m²/W/K": "C3",
    "A/K³": "C5",
    "K": "C6",
    "%": "B_low B_high",
    "%/kWⁿ": "A_low",
    "%/kW": "A_high",
    "kW": "knee_kw",
    "W": "ac_limit_w",
}
_UNITS = {name: unit for unit, names in _NAMES_BY_UNIT.items() for name in names.split()}
_LINES: tuple[dict[str, str], ...] = (
    {"isc_a": "Isc {} A", "voc_v": "Voc {} V", "pmp_w": "Pmp {} W", "vmp_v": "Vmp {} V", "imp_a": "Imp {} A"},
    {
        "ideality": "Ideality {}",
        "ideality_2": "Second ideality {}",
        "irradiance_w_m2": "Irradiance {} W/m²",
        "cell_temp_c": "Temperature {} °C",
    },
    {
        "rmse_a": "RMSE {} A",
        "rmse_pct": "RMSE {} points of efficiency",
        "nrmse_pct": "NRMSE {}%",
        "maep_w": "MAEP {} W",
        "mape_pct": "MAPE {}%",
    },
    {"sse": "SSE {}", "ssr": "SSR {}", "sst": "SST {}", "r_squared": "R² {}"},
    {"ei": "EI {}", "ei_1": "EI₁ {}", "ei_2": "EI₂ {}"},
    {
        "re_pmp_pct": "RE of Pmp {}%",
        "re_vmp_pct": "of Vmp {}%",
        "re_imp_pct": "of Imp {}%",
        "re_isc_pct": "of Isc {}%",
        "re_voc_pct": "of Voc {}%",
    },
    {"nre_current_pct": "NRE of current {}%", "nre_voltage_pct": "NRE of voltage {}%"},
    {"normalised_error": "Summed error of the key points {}"},
)


def show(summary: dict[str, Any]) -> None:
    errors = summary.get("standard_errors")
    right = [Column(heading, justify="right") for heading in ("value", "standard error")[: 1 + bool(errors)]]
    table = Table("parameter", *right, "unit", box=box.SIMPLE_HEAD)
    for name, value in summary["parameters"].items():
        spread = [_shown(errors[name], 2)] if errors else []
        table.add_row(name, _shown(value, 6), *spread, _UNITS.get(name, ""))
    size = next((f", on {summary[key]} {key}" for key in ("points", "conditions") if key in summary), "")
    out.print(f"{summary['model']} by {summary['method']}{size}")
    out.print(table)
    out.print("\n".join(filter(None, _sentences(summary))), soft_wrap=True)


def show_line(summary: dict[str, Any], name: object = None) -> None:
    values = summary["parameters"] | {key: summary[key] for key in ("pmp_w", "rmse_a") if key in summary}
    words = [f"{key}={value:.6g}" for key, value in values.items()] + ["shaded"] * bool(summary.get("shaded"))
    print(f"{name or ' '.join(filter(None, (summary['file'], summary['curve'])))}:", *words)


def _sentences(summary: dict[str, Any]) -> Iterator[str]:
    if "conditions" in summary or summary.get("source") == "datasheet":
        yield "At 1000 W/m² and 25 °C:"
    yield "Shaded; as measured:" if summary.get("shaded") else ""
    yield from (_filled(line, summary) for line in _LINES)
    for name, (low, high) in summary.get("bounds", {}).items():
        yield f"{name} is bounded to {low:.4g} to {high:.4g}"
    if "polish" in summary:
        yield "{measure} was {before:.6g} after the search, and {after:.6g} after the polish".format(
            **summary["polish"]
        )


def _filled(forms: dict[str, str], summary: dict[str, Any]) -> str:
    digits = {key: 7 if key == "r_squared" else 4 for key in forms if summary.get(key) is not None}
    return ", ".join(forms[key].format(_shown(summary[key], count)) for key, count in digits.items())


def _shown(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:.{digits}g}"

"""Options and output that several commands share."""

import math
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from edge.messages import to_line

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("give a number above 0.")
    return value


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line, and nothing else.")]
ConfigFile = Annotated[Path | None, typer.Option("--config", help="The TOML config.")]
WeatherFile = Annotated[Path | None, typer.Option("--weather", help="Weather to simulate: CSV, TMY3 or EPW.")]
SiteText = Annotated[
    str | None, typer.Option("--site", metavar="LAT,LON[,M]", help="The simulated site, in place of the config's.")
]
Zone = Annotated[str | None, typer.Option("--timezone", help="The zone of weather times that have no offset.")]
Start = Annotated[datetime | None, typer.Option("--start", formats=["%Y-%m-%d"], help="The first day to simulate.")]


def print_json(payload: object) -> None:
    print(to_line(payload), flush=True)


def warn(message: str) -> None:
    err.print(f"warning: {message}", style="yellow")


def progress_bar() -> Progress:
    return Progress(console=err, transient=True, disable=not err.is_terminal, redirect_stdout=False)

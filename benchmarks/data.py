"""The measured days, which may not be redistributed and so lie outside the project."""

import os
from pathlib import Path

WEATHER = Path(os.environ.get("SUNWARD_DATA", Path(__file__).parents[2] / "shared" / "data")) / "weather"
ABSENT = f"the measured weather is not in {WEATHER}; set SUNWARD_DATA"
_SITES = {
    "tucson": (32.22969, -110.95534, 786),
    "lyngby": (55.79064, 12.52505, 50),
    "bumbuna": (9.03529, -11.76454, 140),
}


def site_of(day: Path) -> dict[str, float]:
    return dict(zip(("latitude", "longitude", "altitude_m"), _SITES[day.name.split("_")[0]], strict=True))


def measured_days() -> list[Path]:
    return sorted(WEATHER.glob("*.csv"))

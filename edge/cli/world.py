"""The config and weather of a simulation, from whichever of them the user gave."""

import os
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from edge.cli.common import warn
from edge.config import Config, Site
from edge.errors import InputError
from edge.files import load_config
from edge.files.options import FileOptions
from edge.files.text import naming
from edge.files.weather import Weather, read_weather
from edge.simulation import climate

# examples/demo.toml says the same, for replaying a recording of the demo.
DEMO: dict[str, Any] = {
    "site": {"latitude": 36.1, "longitude": -79.95, "altitude_m": 273},
    "node": [{"id": 1, "name": "roof", "panel": {"module": "Canadian Solar Inc. CS6K-275M"}}],
}


@dataclass(frozen=True)
class World:
    config: Config
    weather: Weather
    weather_name: str
    sunny_day: date | None  # set where the weather is our choice


def load_world(
    config_path: Path | None, weather_path: Path | None, site_text: str | None, options: FileOptions
) -> World:
    weather = read_weather(weather_path, options) if weather_path else None
    site = _parse_site(site_text) if site_text else None
    defaults = dict(DEMO)
    if known := site or (weather and weather.site):
        defaults["site"] = known.model_dump(exclude_unset=True)
    elif weather and not config_path and "SUNWARD_SITE__LATITUDE" not in os.environ:
        raise InputError(
            f"{weather_path}: a CSV file does not say where it was measured. Add --site LAT,LON or --config."
        )
    elif weather:
        del defaults["site"]
    config = load_config(config_path, defaults)
    if site:
        config = config.model_copy(update={"site": config.site.model_copy(update=defaults["site"])})
    if weather is None:
        weather, sunny_day, name = climate.default_weather(config.site)
        return World(config, weather, name, sunny_day)

    with naming(weather_path):
        if weather.site and not climate.same_place(weather.site, config.site):
            weather.warnings.append(
                f"It is for {weather.site.latitude:g},{weather.site.longitude:g}, which is not the configured site. "
                "Pass those to --site to simulate that place."
            )
        for warning in weather.warnings:
            warn(f"{weather_path}: {warning}")
        climate.check_daylight(weather, config.site)
    return World(config, weather, str(weather_path), None)


def _parse_site(text: str) -> Site:
    try:
        return Site.model_validate(dict(zip(("latitude", "longitude", "altitude_m"), text.split(",", 2), strict=False)))
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f'--site "{text}": {problem["loc"][0]}: {problem["msg"].lower()}. '
            "Write it like 55.79,12.53 or 32.2,-110.9,786."
        ) from None

"""The quantities that a node can measure. Parsing, the schemas, Home Assistant, the metrics and the page read this."""

from typing import Literal, NamedTuple

FULL_SCALE_COUNTS = 1023  # the Uno's ADC has ten bits; the tracker takes any other's counts in this scale
MOST_COUNTS = 2**24  # no ADC has more bits
SLOWEST_STEP_S = 60.0  # the slowest nodes send once a minute
LONGEST_STEP_S = 2 * SLOWEST_STEP_S  # one reading may be lost; nothing is known of a longer gap
HELD_S = LONGEST_STEP_S + 10  # a measured value stands until the reading after such a gap, with its jitter


class ChangeLimit(NamedTuple):
    """How fast a quantity can really change: by `at_once`, and then by `per_s` each second."""

    at_once: float
    per_s: float
    scale: Literal["voc_v", "isc_a"] | None = None  # both are shares of this, of the panel; else in the unit
    per_slew: float = 0.0  # adds this many times the motors' configured speed to `per_s`


# A converter can cross the whole curve between two readings, and frost or a cloud's edge stretches it by up to half.
_VOLTAGE, _CURRENT = ChangeLimit(1.5, 0.025, "voc_v"), ChangeLimit(1.5, 0.025, "isc_a")
# A module's time constant is about five minutes; 18 °C a minute leaves room for a downpour on hot glass.
_TEMPERATURE = ChangeLimit(5.0, 0.3)
_ANGLE = ChangeLimit(10.0, 0.0, per_slew=3.0)  # play and a potentiometer's noise; and a motor with no load


class Quantity(NamedTuple):
    """One optional field of a `Reading`. Its `key`, `entity` and `metric` are permanent once released."""

    key: str
    title: str
    unit: str
    limits: tuple[float, float]
    entity: str  # the end of its id in Home Assistant
    device_class: str | None  # Home Assistant's; with none, it is shown as a diagnostic
    decimals: int
    metric: str | None = None  # in Prometheus, after `sunward_`
    figure: tuple[int, str] | None = None  # its decimals and caption among the page's figures
    change: ChangeLimit | None = None  # with none, any change is believed, as a gust must be


# The limits are wide enough for any real sensor, and narrow enough to catch the codes of broken ones (-127 °C, 65535).
# fmt: off
QUANTITIES = (
    Quantity("voltage_v", "Voltage", "V", (-100, 2000), "voltage", "voltage", 1, "voltage_volts", change=_VOLTAGE),
    Quantity("current_a", "Current", "A", (-200, 200), "current", "current", 2, "current_amperes", change=_CURRENT),
    Quantity("module_temp_c", "Module temperature", "°C", (-70, 130), "temperature", "temperature", 1,
             "module_temperature_celsius", (0, "of the module"), _TEMPERATURE),
    Quantity("azimuth_deg", "Reported azimuth", "°", (-720, 720), "reported_azimuth", None, 1, change=_ANGLE),
    Quantity("tilt_deg", "Reported tilt", "°", (-10, 100), "reported_tilt", None, 1, change=_ANGLE),
    Quantity("wind_m_s", "Wind speed", "m/s", (0, 150), "wind", "wind_speed", 1, "wind_meters_per_second", (1, "")),
    Quantity("pitch_deg", "Reported pitch", "°", (-100, 100), "reported_pitch", None, 1, change=_ANGLE),
    Quantity("roll_deg", "Reported roll", "°", (-100, 100), "reported_roll", None, 1, change=_ANGLE),
)
# fmt: on

"""Users' files."""

from edge.files.config import load_config
from edge.files.labels import panel_label
from edge.files.measurements import Measurements, read_measurements
from edge.files.models import SavedModel, load_model, save_model
from edge.files.options import FileOptions
from edge.files.panels import inverter_model, panel_model

__all__ = [
    "FileOptions",
    "Measurements",
    "SavedModel",
    "inverter_model",
    "load_config",
    "load_model",
    "panel_label",
    "panel_model",
    "read_measurements",
    "save_model",
]

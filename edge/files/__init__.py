"""Users' files."""

from edge.files.config import load_config
from edge.files.labels import panel_label

__all__ = ["load_config", "panel_label"]

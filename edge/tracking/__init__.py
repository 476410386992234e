"""Where the light is, and where a mount can point."""

from edge.tracking.sun import SunPosition, sun_position

__all__ = ["SunPosition", "sun_position"]

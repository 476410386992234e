"""One node's decisions: messages in, setpoints out. No I/O, no clock, seeded randomness."""

from edge.control.controller import Controller

__all__ = ["Controller"]

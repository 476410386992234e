"""Sunward: solar tracking and MPPT. docs/python.md lists the public names."""

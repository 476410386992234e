"""From the config to what an Uno node is flashed with: its key, its wiring and its header file."""

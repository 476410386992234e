"""Measurements to models."""

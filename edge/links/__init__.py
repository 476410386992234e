"""Transports between the gateway and its nodes."""

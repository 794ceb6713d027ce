"""Choosing component values with the circuit in the loop."""

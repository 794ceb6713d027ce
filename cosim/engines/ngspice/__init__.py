"""Transient analysis in ngspice, shot to the periodic steady state."""

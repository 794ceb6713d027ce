"""Waveform and beamforming schemes."""

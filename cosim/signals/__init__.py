"""Waveforms, channels and fading."""

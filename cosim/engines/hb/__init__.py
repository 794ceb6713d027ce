"""Two-dimensional harmonic balance."""

"""The SPICE reader, and the rectifier that it makes."""

"""Users' files in, exports out."""

"""Plumbing with no physics in it: errors, limits, text, threads, processes and compilation."""

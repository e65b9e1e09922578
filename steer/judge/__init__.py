"""Offline errors, driving in replay and on tracks, and the gate."""

"""Offline errors, closed-loop scores and the promotion gate."""

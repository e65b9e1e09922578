"""Errors, files, the terminal and processes: helpers that know nothing of driving."""

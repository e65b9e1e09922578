"""The built-in simulator's pictures."""

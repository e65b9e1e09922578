"""The built-in simulator: tracks, drivers, and the data that they give."""

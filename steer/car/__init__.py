"""The car, its cameras, the path ahead, and the loop in which a pilot drives a world."""

"""Cameras, the car, replayed recordings and the built-in simulator."""

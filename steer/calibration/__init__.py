"""Measuring another car's rig, and how it moved, from its frames alone."""

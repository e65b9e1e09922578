"""Searching over params.yaml on Ray Tune: which trials, running them, and their record."""

"""Searching over params.yaml on Ray: which trials, running their stages, and their record."""

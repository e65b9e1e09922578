"""Recipes, comparisons, sweeps and Ray."""

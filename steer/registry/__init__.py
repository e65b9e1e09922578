"""Runs, versions and Production: the only importer of MLflow."""

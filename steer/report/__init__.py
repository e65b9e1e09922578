"""A run's report: its verdict, tables, maps and advice."""

"""Stages as single calls, as release 0.2's scripts have them. Today's scripts show the steps."""

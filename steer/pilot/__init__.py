"""What drives: the exported network, its controller, and the files that describe it."""

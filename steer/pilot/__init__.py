"""What drives: the exported network and speed control."""

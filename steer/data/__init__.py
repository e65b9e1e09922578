"""Read recordings, pack frames, validate, split, filter and balance."""

"""Image and viewpoint changes, with their labels."""

"""Films of a drive, and their overlays."""

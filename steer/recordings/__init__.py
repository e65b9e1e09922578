"""Users' recordings: finding and reading them, and keeping them in data/raw."""

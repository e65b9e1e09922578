"""The page on which recordings are seen, played and cut."""

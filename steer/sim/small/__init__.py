"""The worlds of small cars: rooms, halls and yards, at about twelve times their real size."""

"""The stages' tables: merging, validating, filtering, balancing and augmenting."""

"""Finding records by their spellings, names and words."""

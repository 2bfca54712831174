"""Writing a branch of OIDs in the formats of other tools."""

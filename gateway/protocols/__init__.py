"""The protocols, one to a folder."""

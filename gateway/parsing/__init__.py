"""Careful reading of what people and peers hand us."""

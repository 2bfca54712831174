"""The formats of gateway export that other tools read."""

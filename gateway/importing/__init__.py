"""Files on their way into the registry, and out of it."""

"""Writing to the registry: planning a change, checking it, and its history."""

"""Reading the registry for queries and searches."""

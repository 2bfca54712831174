"""Keys and XML signatures."""

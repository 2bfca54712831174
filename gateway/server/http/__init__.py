"""The HTTP server, and the routing of its requests."""

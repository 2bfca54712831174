"""The authority server and the proxy resolver."""

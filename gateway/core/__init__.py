"""The one resolution that every protocol shares. Knows no wire format."""

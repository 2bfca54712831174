"""The SQL store of records."""

"""The SQL store of records, and what goes into and comes out of it."""

"""The `oid` namespace: its notations, and the names that explain them."""

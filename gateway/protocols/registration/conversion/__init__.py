"""One protocol's answers in the other's form."""

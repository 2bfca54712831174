"""What people read, in a terminal or on a page."""

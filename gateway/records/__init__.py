"""What a record is: its fields, its rules, and what is found wrong with it."""

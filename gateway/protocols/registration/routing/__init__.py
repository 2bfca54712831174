"""What a query asks, and which backend takes it."""

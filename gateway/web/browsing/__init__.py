"""The pages that show records. Each is a function of what a reader sees and a way to link."""

"""The names that this gateway hosts."""

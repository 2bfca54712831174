"""The life of a server process: start, reload, workers, shutdown."""

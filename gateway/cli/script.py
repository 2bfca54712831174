"""The installed gateway script. It owns its process, so it may tune the garbage collector."""

import gc


def run() -> None:
    # Most of a command's objects come from imports, and live to the end, so a short command is
    # not to search them for cycles at all. A server sets its own threshold when it starts.
    gc.set_threshold(100_000)
    from gateway.cli.main import main

    try:
        main()
    finally:
        # Python's last collections would take a quarter of a short command's time. Without them
        # finalizers may never run, so commands must close their files and connections.
        gc.freeze()

"""Stream sockets on the reactor, through its public interfaces alone."""

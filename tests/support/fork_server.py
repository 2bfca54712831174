"""Runs Python programs in forks of one process that has imported the gateway already.

    fork_server.py serve SOCKET
    fork_server.py run SOCKET (SCRIPT | -c CODE) [ARGUMENT...]

Each `run` starts this file anew, so it imports little at the top.
"""

import marshal
import os
import socket
import sys

LONGEST_MESSAGE = 1 << 17
# Each with all the modules below it.
PRELOADED = ("twisted.scripts.twistd", "treq.client", "gateway", "gateway_plugins")


def request(address, arguments, streams, cwd, environment):
    """Return a connection that gives the program's pid, and later its exit code.

    Closing the connection kills the program.
    """
    connection = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    connection.connect(address)
    socket.send_fds(connection, [marshal.dumps((arguments, cwd, environment))], streams)
    return connection


def read_number(connection):
    return int(connection.recv(20))


def run(address, *arguments):
    connection = request(address, arguments, [0, 1, 2], os.getcwd(), dict(os.environ))
    read_number(connection)
    sys.exit(read_number(connection))


def serve(address):
    preload()
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(address)
        listener.listen()
        print("ready", flush=True)
        message, streams = fork_for_each_request(listener)
    become(streams, *marshal.loads(message))


def preload():
    import gc
    import pkgutil
    from importlib import import_module

    gc.disable()
    for name in PRELOADED:
        for module in pkgutil.walk_packages(
            getattr(import_module(name), "__path__", []), f"{name}."
        ):
            if not module.name.endswith(".redis"):  # its library installs a reactor
                import_module(module.name)
    if patterns := sys.modules.get("gateway.core.patterns"):  # the released versions have none
        patterns.compile_patterns()
    assert "twisted.internet.reactor" not in sys.modules, "the forks would share one reactor"
    gc.freeze()
    gc.enable()


def fork_for_each_request(listener):
    """Return the request in each fork. The server itself exits when its input ends."""
    import select
    import signal
    from contextlib import suppress

    running = {}  # each program's connection, with its pid and a descriptor that tells of its end
    while True:
        endings = [ending for _, ending in running.values()]
        ready = select.select([sys.stdin, listener, *running, *endings], [], [])[0]
        for connection, (pid, ending) in list(running.items()):
            if ending in ready or connection in ready or sys.stdin in ready:
                os.kill(pid, signal.SIGKILL)  # which does nothing to one that has ended
                with connection, suppress(ConnectionError):
                    connection.send(b"%d" % os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
                os.close(ending)
                del running[connection]
        if sys.stdin in ready:
            sys.exit()
        if listener in ready:
            connection = listener.accept()[0]
            message, streams, *_ = socket.recv_fds(connection, LONGEST_MESSAGE, 3)
            if not (pid := os.fork()):
                connection.close()
                for other, (_, ending) in running.items():
                    other.close()
                    os.close(ending)
                return message, streams
            running[connection] = pid, os.pidfd_open(pid)
            for stream in streams:
                os.close(stream)
            with suppress(ConnectionError):
                connection.send(b"%d" % pid)


def become(streams, arguments, cwd, environment):
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[:] = arguments
    if arguments[0] == "-c":
        code = sys.argv.pop(1)
    else:
        with open(arguments[0]) as script:
            code = script.read()
    exec(code, {"__name__": "__main__"})


if __name__ == "__main__":
    {"serve": serve, "run": run}[sys.argv[1]](*sys.argv[2:])

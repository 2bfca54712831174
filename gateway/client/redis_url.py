"""What a Redis URL asks for. It needs none of the optional packages."""

from urllib.parse import SplitResult, unquote_to_bytes

REDIS_PORT = 6379


def opening_commands(url: SplitResult) -> list[tuple[bytes, ...]]:
    """Return the AUTH and SELECT commands that the URL calls for, and a GET to try them out.

    Database 0 is not selected, since an ACL user need not be allowed SELECT.
    """
    commands: list[tuple[bytes, ...]] = []
    if url.username or url.password:
        user = [unquote_to_bytes(url.username)] if url.username else []
        commands.append((b"AUTH", *user, unquote_to_bytes(url.password or "")))
    if database := int(url.path.strip("/") or 0):
        commands.append((b"SELECT", b"%d" % database))
    return [*commands, (b"GET", b"gateway:1:check")]

"""Searching the registry's nodes by name (section 8)."""

from gateway.core.resolver import Resolver
from gateway.core.text import fold
from gateway.core.values import InvalidIdentifier, Listing, Readers


async def search_registry(resolver: Resolver, text: str, readers: Readers, most: int) -> Listing:
    """Raises InvalidIdentifier for a pattern that is not supported, or ResolutionError."""
    pattern = fold(text)
    name = pattern.removesuffix("*")
    if not name or "*" in name:
        raise InvalidIdentifier("a pattern is a whole name, or the start of one and then *")
    found = await resolver.read_view(
        "iiidap", readers, lambda view: view.search(name, name != pattern, most + 1)
    )
    if len(found) <= most:
        return Listing(tuple(found))
    notice = f"A search gives at most {most} results (limits.search_results)."
    return Listing(tuple(found[:most]), True, (notice,))

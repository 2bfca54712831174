"""What checking a record brings up."""


class Diagnostics:
    """What checking a record brings up. An error stops the import; the others are shown."""

    __slots__ = ("errors", "notices", "warnings")

    def __init__(self) -> None:
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self.notices: list[str] = []

from tests.editing.conftest import team  # noqa: F401

from tests.coding.conftest import data  # noqa: F401

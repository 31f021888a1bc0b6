import os
from unittest import mock

import pytest


@pytest.fixture
def robjects():
    """rpy2's own interface. Importing it starts R, and changes the environment of later tests."""
    with mock.patch.dict(os.environ):
        from rpy2 import robjects

        yield robjects

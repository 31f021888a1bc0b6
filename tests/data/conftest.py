import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def X():
    return pd.DataFrame(np.random.default_rng(0).normal(size=(50, 3)), columns=list("abc"))


@pytest.fixture
def y(X):
    return (X @ [3, -2, 0] + np.random.default_rng(1).normal(size=50)).rename("price")

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"a": rng.uniform(1, 5, 60), "b": rng.choice(["p", "q", "r"], 60), "k": np.arange(60) % 3},
        index=[f"row{i}" for i in range(60)],
    )
    return frame.assign(y=2 * np.log(frame.a) + 2 * (frame.b == "q") + rng.normal(0, 0.3, 60))

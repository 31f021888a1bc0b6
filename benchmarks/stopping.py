"""How often `stop_early` ends the grid before the minimum, on simulated problems."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from lassocv_fast import loo_cv

from .cells import percent
from .data import DataSet, simulated
from .race import Record, Settings

DESIGNS: dict[str, Callable[..., DataSet]] = {
    "independent": simulated.independent,
    "correlated": simulated.correlated,
    "genotypes": simulated.genotypes,
    "noisy": lambda *sizes: _with_noise(simulated.correlated(*sizes), sizes[-1]),
}
_DRAWS = 50


def measure(design: str, settings: Settings) -> Iterator[Record]:
    found = [settings.worker.run(_compare, design, seed) for seed in range(_DRAWS)]
    excess, followed = np.transpose(found)
    lost = int(np.count_nonzero(excess > 1e-9))
    yield {"draws": _DRAWS, "lost": lost, "excess": excess.max(), "followed": followed.mean()}


def _compare(design: str, seed: int) -> tuple[float, float]:
    """Return the excess error of the stopped run's λ, and the share of the grid followed."""
    rng = np.random.default_rng([seed, 1])
    sizes = rng.integers([30, 30, 2], [150, 600, 25]).tolist()  # rows, columns, true columns
    exact = partial(loo_cv, **DESIGNS[design](*sizes, seed).arguments, method="exact")
    whole, stopped = exact(backend="native"), exact(stop_early=True)
    return stopped.cvm.min() / whole.cvm.min() - 1, len(stopped.lambdas) / len(whole.lambdas)


def _with_noise(data: DataSet, seed: int) -> DataSet:
    """Add noise with twice the spread of y."""
    noise = np.random.default_rng([seed, 2]).normal(0, 2 * data.y.std(), len(data.y))
    return DataSet(data.X, data.y + noise)


def tables(records: pd.DataFrame) -> dict[str, pd.DataFrame]:
    designs = records.set_index("case")
    columns = {
        "problems": designs["draws"],
        "minimum lost in": designs["lost"],
        "largest cost": designs["excess"].clip(lower=0).map(percent),
        "mean share of the grid followed": designs["followed"].map(percent),
    }
    return {"stopping": pd.DataFrame(columns)}

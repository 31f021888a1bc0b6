"""How far the approximations are from the exact curve, and how the exact method fared."""

import numpy as np
import pandas as pd

from lassocv_fast import loo_cv

from .cases import CASES


def measure(cases: list[str]) -> pd.DataFrame:
    table = {}
    for case in cases:
        draws = CASES[case]()
        exact = [loo_cv(*data, method="exact", backend="native") for data in draws]
        cells = {}
        for method in ("prefactor", "asymptotic"):
            results = [loo_cv(*data, method=method, guard=False) for data in draws]
            pairs = zip(results, exact, strict=True)
            gaps = np.concatenate([np.abs(rough.error / true.error - 1) for rough, true in pairs])
            cells[f"{method}: median gap, largest"] = f"{np.median(gaps):.2%}, {gaps.max():.2%}"
        shares = [result.to_frame()["stable_share"].mean() for result in exact]
        cells["exact: rows that keep the active set"] = f"{np.mean(shares):.0%}"
        cells["exact: rows refitted"] = str(sum(result.n_refits for result in exact))
        table[case] = cells
    return pd.DataFrame(table)

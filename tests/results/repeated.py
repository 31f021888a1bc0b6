"""Small problems of each family, and the plain loop that a nested run must equal."""

import numpy as np

GRID = {"n_lambda": 6, "lambda_min_ratio": 0.1}
PER_ROW = ("weights", "offset", "groups", "strata")


def problem(family="gaussian", n_rows=18, n_columns=4, seed=0, signal=1.5):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n_rows, n_columns))
    eta = signal * X[:, 0] + rng.standard_normal(n_rows)
    ranks = eta.argsort().argsort()
    y = {
        "gaussian": eta + 2,
        "binomial": ranks >= n_rows // 2,
        "poisson": rng.poisson(np.exp(eta / 2)),
        "multinomial": 3 * ranks // n_rows,
        "cox": np.c_[n_rows - ranks, rng.random(n_rows) < 0.8],
    }[family]
    return X * rng.uniform(0.5, 3, n_columns) + 1, y


def refit(fit, X, y, rows, **options):
    """Call `fit` on some of the rows, as a user would."""
    own = {
        name: value[rows] if name in PER_ROW or np.shape(value) == (len(y),) else value
        for name, value in options.items()
    }
    return fit(X[rows], y[rows], **own)


def plain_loop(fit, X, y, ids, at="1se", **options):
    """Return each row's linear predictor under a new call without the rows that share its id."""
    found = None
    for test in (np.flatnonzero(ids == own) for own in np.unique(ids)):
        model = refit(fit, X, y, np.delete(np.arange(len(y)), test), **options)
        offset = options["offset"][test] if "offset" in options else None
        eta = model.predict(X[test], at, "link", offset)
        found = np.empty((len(y), *eta.shape[1:])) if found is None else found
        found[test] = eta
    return found

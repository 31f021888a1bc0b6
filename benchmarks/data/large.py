"""Real data sets on which a user waits. docs/benchmarks.md credits them."""

import numpy as np
import pandas as pd
from scipy import io, sparse
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.preprocessing import OneHotEncoder

from .dataset import DataSet
from .real import cached_file


def table(name: str) -> pd.DataFrame:
    """Return a set as its package has it, such as the reviews' `score` and `review`."""
    return pd.read_csv(cached_file(f"{name}.csv"))


def word_counts(name: str, family: str) -> DataSet:
    """Count the words that occur in two texts or more."""
    (_, labels), (_, texts) = table(name).items()
    counter = CountVectorizer(min_df=2, dtype=np.float64)
    X = sparse.csc_array(counter.fit_transform(texts))
    words = counter.get_feature_names_out().tolist()
    return DataSet(X, np.array(labels.tolist()), family, columns=words)


def movielens() -> DataSet:
    """Ratings, on a 0/1 column for each user and each film."""
    ratings = table("movielens")
    X = OneHotEncoder().fit_transform(ratings[["userId", "movieId"]])
    return DataSet(sparse.csc_array(X), ratings["rating"].to_numpy(float))


def expanded(name: str, family: str, is_sparse: bool = False) -> DataSet:
    """Return the model matrix that R made of a formula."""
    y = table(name)["y"]
    response = np.array(y.tolist()) if family == "binomial" else y.to_numpy(float)
    if is_sparse:
        X = sparse.csc_array(io.mmread(cached_file(f"{name}.mtx")), dtype=float)
    else:
        X = np.fromfile(cached_file(f"{name}.bytes")).reshape(-1, len(y)).T.copy()
    return DataSet(X, response, family)


def snps() -> DataSet:
    """Genotypes as 0, 1 or 2, with a column's mean for a missing call."""
    y = table("snps")["y"].to_numpy(float)
    calls = np.fromfile(cached_file("snps.bytes"), np.uint8).reshape(-1, len(y)).T
    X, missing = np.array(calls, float, order="C") - 1, calls == 0
    means = (X.sum(axis=0) + missing.sum(axis=0)) / np.maximum((~missing).sum(axis=0), 1)
    np.copyto(X, means, where=missing)
    return DataSet(X, y, "binomial")

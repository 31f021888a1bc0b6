import numpy as np
import pandas as pd
import pytest
from sklearn import model_selection as selection
from sklearn.linear_model import LassoCV

from lassocv_fast import kfold_cv
from lassocv_fast.cv.folds.splits import draw_folds
from tests.designs import simulate

X, y = simulate(48, 6)
GROUPS = np.arange(48) // 4
GRID = np.geomspace(1, 0.01, 8)
SPLITTERS = {
    "groups": selection.GroupKFold(4),
    "time": selection.TimeSeriesSplit(3, gap=2),
    "shuffled": selection.ShuffleSplit(5, test_size=12, random_state=0),
    "one group": selection.LeaveOneGroupOut(),
}


@pytest.mark.parametrize("name", SPLITTERS)
def test_a_splitter_gives_the_errors_of_lasso_cv(name):
    groups = GROUPS if "group" in name else None
    pairs = list(SPLITTERS[name].split(X, y, groups))
    path = LassoCV(alphas=GRID, cv=pairs, tol=1e-13, max_iter=10**6).fit(X, y).mse_path_
    for folds in (SPLITTERS[name], pairs, iter(pairs)):
        result = kfold_cv(X, y, folds=folds, groups=groups, lambdas=GRID, standardize=False)
        np.testing.assert_allclose(result.cvm, path.mean(axis=1), rtol=1e-8)
        np.testing.assert_allclose(result.cvsd, path.std(axis=1, ddof=1) / len(pairs) ** 0.5)


def test_rows_that_are_never_tested_have_no_prediction():
    result = kfold_cv(X, y, folds=selection.TimeSeriesSplit(3))
    assert np.isnan(result.cv_predictions).all(axis=1).tolist() == [True] * 12 + [False] * 36
    assert "12 of the rows are in no test set" in " ".join(result.notes)
    assert np.isfinite(result.resample(20).errors).all()


def test_a_repeated_splitter_averages_its_repeats():
    splitter = selection.RepeatedKFold(n_splits=4, n_repeats=2, random_state=0)
    pairs = list(splitter.split(X))
    singles = [kfold_cv(X, y, folds=some) for some in (pairs[:4], pairs[4:])]
    result = kfold_cv(X, y, folds=splitter)
    np.testing.assert_allclose(result.cvsd, np.mean([s.cvsd for s in singles], axis=0))
    assert "4-fold, 2 repeats" in str(result.summary())


def test_a_number_of_folds_keeps_groups_whole():
    by_number = kfold_cv(X, y, folds=12, groups=[f"g{group}" for group in GROUPS])
    np.testing.assert_allclose(by_number.cvm, kfold_cv(X, y, folds=GROUPS).cvm)


def test_a_splitter_counts_rows_of_weight_zero_too():
    weights = np.arange(48) % 6 > 0
    result = kfold_cv(X, y, folds=selection.KFold(4), weights=weights)
    expected = kfold_cv(X[weights], y[weights], folds=(np.arange(48) // 12)[weights])
    np.testing.assert_allclose(result.cvm, expected.cvm)


@pytest.mark.filterwarnings("ignore:The groups parameter")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": selection.KFold(5), "groups": GROUPS}, "group 2 on both sides"),
        ({"folds": 13, "groups": GROUPS}, "12 groups into 13 folds"),
        ({"folds": selection.KFold(4), "repeats": 2}, "same in every repeat"),
        ({"folds": [(np.arange(30), np.arange(29, 48))]}, "row 29 among both"),
        ({"folds": [(np.arange(30), np.arange(30, 49))]}, "does not name rows"),
        ({"folds": pd.Series(GROUPS).sample(frac=1, random_state=0)}, "different indexes"),
        ({"groups": pd.Series(GROUPS).sample(frac=1, random_state=0)}, "different indexes"),
    ],
)
def test_splits_that_would_leak_or_make_no_sense_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        kfold_cv(pd.DataFrame(X), y, **options)


CLASSES = np.repeat([0, 1, 2], 16)
LAST = np.arange(48) >= 45
OUTCOMES = [
    ("multinomial", np.where(LAST, 2, np.arange(48) % 2), "row of class 2"),
    ("binomial", LAST, "row of class True"),
    ("poisson", 3 * LAST, "count above zero"),
    ("cox", np.c_[np.arange(48, 0, -1), LAST], "event"),
]


@pytest.mark.parametrize(("family", "response", "outcome"), OUTCOMES)
def test_training_rows_that_lack_an_outcome_are_refused_by_name(family, response, outcome):
    with pytest.raises(ValueError, match=f"Split 2 of folds has no {outcome} among"):
        kfold_cv(X, response, family=family, folds=selection.KFold(3))
    with pytest.raises(ValueError, match=f"Fold 'c' has no {outcome} among"):
        kfold_cv(X, response, family=family, folds=np.take(list("abc"), CLASSES))
    with pytest.raises(ValueError, match=rf"Only group 11 \(rows 44, .* has any {outcome}"):
        kfold_cv(X, response, family=family, groups=GROUPS)


def test_only_the_random_folds_that_lack_an_outcome_are_dealt_again():
    needed, units, n_changed = {"event": np.arange(48) > 45, "other": CLASSES < 2}, np.arange(48), 0
    for seed in range(30):
        (first,), (final,) = (draw_folds(3, 1, seed, units, wanted) for wanted in ({}, needed))
        assert final[46] != final[47]
        assert np.bincount(final).tolist() == [16, 16, 16]
        assert (first == final).all() == (first[46] != first[47])
        n_changed += first[46] == first[47]
    assert n_changed


def test_counts_of_successes_are_stratified_by_their_commoner_outcome():
    successes, splitter = np.arange(48) % 6, selection.StratifiedKFold(4)
    options = {"family": "binomial", "lambdas": [0.05]}
    counts, pairs = np.c_[successes, 5 - successes], list(splitter.split(X, successes > 2))
    found = kfold_cv(X, counts, folds=splitter, **options)
    np.testing.assert_allclose(found.cvm, kfold_cv(X, counts, folds=pairs, **options).cvm)

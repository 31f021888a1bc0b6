import pytest

from lassocv_fast._errors import Message
from lassocv_fast.cli.messages import in_flags


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        (Message('Use {kfold_cv} or {method="exact"}.'), "Use --folds or --method exact."),
        (
            Message("{method=} needs {fit_intercept=False}", method="naive"),
            "--method naive needs --no-intercept",
        ),
        (Message("Pass {trust=True}, or {guard=False}."), "Pass --trust, or --no-guard."),
        (Message("{n_lambda} must suit {lambda_min}"), "--n-lambda must suit lambda_min"),
        (Message("{relax=[0, 1]} or {stop_early=False}"), "--relax 0,1 or --no-stop-early"),
        (
            Message("{y} has a gap. Class {label!r} of {y} has none", label="y"),
            "The target has a gap. Class 'y' of the target has none",
        ),
        (Message("Constant: {name}", name="max_df of X"), "Constant: max_df of X"),
    ],
    ids=range(7),
)
def test_arguments_become_flags_and_the_users_own_words_stay(message, reworded):
    assert in_flags(message) == in_flags(ValueError(message)) == reworded

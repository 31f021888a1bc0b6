import pytest

from lassocv_fast.cli.messages import in_flags


@pytest.mark.parametrize(
    ("message", "reworded"),
    [
        ('Use kfold_cv or method="exact".', "Use --folds or --method exact."),
        ("method='naive' needs fit_intercept=False", "--method naive needs --no-intercept"),
        ("Pass trust=True, or guard=False.", "Pass --trust, or --no-guard."),
        ("n_lambda must suit lambda_min", "--n-lambda must suit lambda_min"),
        (
            "y has a gap. Class 'y' of y has none",
            "The target has a gap. Class 'y' of the target has none",
        ),
        ("glmnet's 'l1_ratio' and 'method=x'", "glmnet's 'l1_ratio' and 'method=x'"),
    ],
)
def test_arguments_become_flags_and_the_users_own_words_stay(message, reworded):
    assert in_flags(message) == reworded

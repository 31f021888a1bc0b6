"""The paper's analysis of random designs. Every λ here is on the paper's scale, not glmnet's.

The model is y = A x̂ + ξ, with M = αN rows and entries of A from N(0, 1/N). A share ρ̂ of x̂ is drawn
from N(0, signal_var) and the rest is zero. ξ is drawn from N(0, noise_var). The first estimator
minimises ‖y − A x‖² / 2 + λ‖x‖₁, and the second is least squares on the first one's active set.
"""

from .equations import replica
from .experiments import convert_lambda, count_unstable, experiment, make_problem
from .measures import aic, recovery
from .message_passing import amp
from .optima import optimal_lambdas, roc_curve
from .plots import plot_errors, plot_roc

__all__ = [
    "aic",
    "amp",
    "convert_lambda",
    "count_unstable",
    "experiment",
    "make_problem",
    "optimal_lambdas",
    "plot_errors",
    "plot_roc",
    "recovery",
    "replica",
    "roc_curve",
]

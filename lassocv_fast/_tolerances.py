"""The tolerances that several algorithms share, or that look alike and differ for a reason.

Columns have unit length, so a squared distance between them is also a share of a squared length.
A tolerance that belongs to one algorithm alone stands beside it.
"""

# ---- Leverage: the 1 − h under which a row counts as fitted whatever its y.

# In least squares h is a sum of squares, good to about 1e-13, so 1 − h has four digits left here.
FULL_LEVERAGE = 1e-9
# In a likelihood family h also carries the error of the working weights, which come from a fit
# that meets the KKT conditions to `NEWTON_KKT` only.
FULL_LEVERAGE_NEWTON = 1e-8
# Exact leave-one-out damps its Hessian, and the damping alone can leave this much.
FULL_LEVERAGE_DAMPED = 1e-5

# ---- Dependence: the squared distance from the span of other columns that counts as none.

# For a factor that is only multiplied out again, so that a small pivot magnifies nothing.
RANK = 1e-14
# The active-set method refines each regression, so it can tell columns apart down to rounding.
DEPENDENT_REFINED = 1e-13
# With pivoting, the small pivots come last and spoil no others.
DEPENDENT_PIVOTED = 1e-11
# With neither, dividing by a pivot this small leaves seven digits.
DEPENDENT = 1e-9

# ---- The KKT conditions.

ROUNDING = 1e-15  # of a correlation, as a share of the sum of its terms' sizes
KKT = 1e-11  # in least squares, as a share of the column's penalty, on top of rounding
NEWTON_KKT = 1e-8  # in a likelihood family, as a share of λ
NEWTON_KKT_RANGE = (1e-13, 1e-10)  # but within these shares of the likelihood's scale
# A path has converged if its worst violation is within this share of the scale of y. The solvers
# aim at or below it, so a path that misses it was stopped by rounding or by a limit on the steps.
CONVERGED = 1e-10

# A curvature, as a share of the null model's, at which an unpenalised fit is running to infinity.
FLAT = 1e-8

"""From left-out predictors to a curve, and its two choices of λ.

selection  a measure's terms, their mean and error bar, `lambda_min` and `lambda_1se`
ranking    the measures that compare rows, which need a fit without both of a pair
"""

"""Left-out linear predictors from a fitted path. `methods` has the table, and `run` the loop."""

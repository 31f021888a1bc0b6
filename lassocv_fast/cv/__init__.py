"""Left-out linear predictors from a fitted path. Start at `run`; `methods` has the table."""

"""The rows of a comparison that its report looks for."""

REFERENCE = "exact, glmnet convention"
R_TIGHT = "R leave-one-out, tight"
R_LOOSE = "R leave-one-out"
R_FOLDS = "R 10-fold, seed "

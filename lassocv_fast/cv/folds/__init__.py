"""What leaving rows out means, whichever engine fits the model.

grouping  the sets of rows that leave together
scales    how their leaving changes the penalties, under glmnet's convention
kkt       whether a column that was set aside would enter any of the fits without them
refit     the fit without them, and its predictions for them
naive     one such refit for each row
batches   one for each batch of rows, as a stand-in for `naive`
splits    the folds that a user gives to `kfold_cv`
"""

"""The engine of least squares, and its ways of leaving a row out.

fit         the path, which is solved directly
row_block   that fit as a block of its rows sees it, for data that are not in memory
driver      the homotopy over a whole fit: parallel tasks, and refits where it gives up
prefactor   the formula with each row's own leverage
asymptotic  the formula with the mean leverage
exact       the homotopy, or a short cut for ridge regression
"""

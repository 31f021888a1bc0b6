"""Follow the path and the curve together, and decide where they end.

collected  the stretches so far, and the finished `Run` that they make
ending     whether a curve has turned, or still falls
loop       a method at every λ, one stretch of the grid at a time
"""

"""The engine of large sparse X in every family, which never forms a Hessian.

descent  the path and its refits, by coordinate descent
cavity   leave-one-out by passing messages along the stored values
"""

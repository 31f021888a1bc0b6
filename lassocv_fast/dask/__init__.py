"""Least squares on data that are read a partition at a time: the sums, and the scheduling.

`route` decides what comes here, and imports no Dask. Start reading at `run`.
"""

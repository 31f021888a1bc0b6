"""Least squares on data that are read a partition at a time. docs/large-data.md has the outline.

`route` decides what comes here, and imports no Dask. Start reading at `run`.
"""

from .runs import runs_tables  # noqa: F401  # TEMPORARY

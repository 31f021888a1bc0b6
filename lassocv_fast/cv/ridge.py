from .gaussian import exact as exact_or_ridge  # noqa: F401  # TEMPORARY

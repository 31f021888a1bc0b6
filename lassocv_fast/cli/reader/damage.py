from .frames import damage_reported  # noqa: F401  # TEMPORARY

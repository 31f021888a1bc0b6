from ..data.lazy import Window, is_mapped, window  # noqa: F401  # TEMPORARY

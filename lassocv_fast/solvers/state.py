from .states import finite_limits as finite_limits  # TEMPORARY

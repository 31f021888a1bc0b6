from .prefactor import block_prefactor as block_prefactor  # TEMPORARY

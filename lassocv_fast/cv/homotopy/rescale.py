from ..scales import FoldScales, fold_scales  # noqa: F401  # TEMPORARY

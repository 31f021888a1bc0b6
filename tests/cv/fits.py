"""The fit that a method is handed."""

from unittest.mock import patch

from lassocv_fast import loo_cv
from lassocv_fast.cv.methods import ENGINES


class _StopError(Exception):
    pass


def fit_of(X, y, **options):
    """Return the whole path that `loo_cv` follows under these options, as a `Fit`."""

    def catch(engine):
        def follow(*arguments):
            raise _StopError(next(engine.follow(*arguments)))

        return engine._replace(follow=follow)

    with patch.dict(ENGINES, {name: catch(engine) for name, engine in ENGINES.items()}):
        try:
            loo_cv(X, y, method="exact", **options)
        except _StopError as stop:
            return stop.args[0]
    raise AssertionError("No path was followed.")

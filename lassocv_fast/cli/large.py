"""Hand Parquet that is too large for memory, or is meant for a cluster, to Dask."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from .._extras import require
from ..dask.route import refuse_left_out
from ..problem import Options
from ..problem.memory import require_memory
from . import say
from .dataset import Dataset
from .messages import flag_of
from .parquet import parquet_shape
from .reader.frames import damage_reported

_COPIES = 6  # of a table, at the peak of reading and fitting it in memory
_CONNECT_SECONDS = 10


def is_read_in_parts(arguments: Namespace, options: Options) -> bool:
    """Say whether the file goes to Dask, and if so refuse the flags that Dask cannot serve."""
    shape = parquet_shape(arguments.file)
    if arguments.scheduler is not None and shape is None:
        raise ValueError("--scheduler needs a Parquet file or folder, which the workers can read.")
    if shape is None or (arguments.scheduler is None and _fits_in_memory(*shape, options)):
        return False
    why = "is too large for memory" if arguments.scheduler is None else "goes to the cluster"
    say(f"{arguments.file} {why}, so Dask reads its {shape[0]:,} rows in parts")
    refuse_left_out(options, arguments.folds, arguments.groups)
    for name in ("skip_rows", "keep_rows", "skip_footer"):
        if getattr(arguments, name):
            raise ValueError(f"{flag_of(name)} cannot count rows in a table that is read in parts.")
    return True


def _fits_in_memory(n_rows: int, n_columns: int, options: Options) -> bool:
    n_lambda = options.n_lambda if options.lambdas is None else len(options.lambdas)
    try:
        require_memory(float(n_rows) * (_COPIES * n_columns + 2 * n_lambda), "", "")
    except MemoryError:
        return False
    return True


@contextmanager
def connected(address: str | None) -> Iterator[None]:
    """Without an address, Dask uses its own threads."""
    if address is None:
        yield
        return
    distributed = require("distributed", "dask")
    with damage_reported(f"Cannot reach --scheduler {address}"):
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    with client:
        try:
            yield
        except (distributed.KilledWorker, distributed.CancelledError) as error:
            raise OSError(f"The cluster at {address} could not finish: {error}") from error


def load_dataset(arguments: Namespace) -> Dataset:
    require("dask.dataframe", "dask")
    from .parts import load_in_parts

    return load_in_parts(arguments)

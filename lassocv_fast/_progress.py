"""The progress bar of long runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ._jit import is_watched


@contextmanager
def progress_bar(total: int, label: str, show: bool | None) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a bar on standard error.

    With `show=None` the bar appears after a second, and only on a terminal or in a notebook.
    """
    if not (is_watched() if show is None else show):
        yield lambda count: None
        return
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(
        total=total, desc=label, delay=0 if show else 1, leave=False, bar_format=layout
    ) as bar:
        yield bar.update

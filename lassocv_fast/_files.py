"""Write files whole or not at all."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files replace their namesakes in `folder` if all goes well."""
    with tempfile.TemporaryDirectory(prefix=".lassocv-", dir=folder) as stage:
        yield Path(stage)
        for file in sorted(Path(stage).iterdir()):
            os.replace(file, folder / file.name)

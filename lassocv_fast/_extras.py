"""Optional dependencies."""

from importlib import import_module
from typing import Any


def require(module: str, extra: str) -> Any:
    """Import a module, or say which extra installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}. Install lassocv-fast with its {extra!r} "
            f'extra: pip install ".[{extra}]" in a clone of the project.'
        ) from error

"""Find the raw files: in a folder that the user names, or in a cache filled by download."""

import csv
import hashlib
import os
from pathlib import Path
from urllib.parse import quote

from .._extras import require
from .._progress import progress_bar

_HOST = "https://raw.githubusercontent.com"
_TIMEOUT = 8  # seconds without a byte
_RETRIES = 2  # for each file, after a broken connection or a wrong hash
_VARIABLE = "LASSOCV_FAST_DATA"


def manifest_file() -> Path:
    """A wheel carries the manifest in the package, and a checkout keeps it under data/."""
    packaged = Path(__file__).with_name("manifest.csv")
    return packaged if packaged.exists() else packaged.parents[2] / "data/supernova/manifest.csv"


def manifest() -> list[dict[str, str]]:
    return list(csv.DictReader(manifest_file().read_text(encoding="utf-8").splitlines()))


def raw_folder(data_dir: str | os.PathLike[str] | None) -> Path:
    """Return a folder in which every file of the manifest has its hash."""
    given = data_dir or os.environ.get(_VARIABLE)
    if not given:
        return _download()
    folder = Path(given).expanduser()
    for entry in manifest():
        file = folder / entry["file"]
        if not file.is_file():
            raise FileNotFoundError(
                f"{file} is missing. The folder named by data_dir or {_VARIABLE} must hold every "
                f"file in {manifest_file()}. Name no folder to download them."
            )
        if hashlib.sha256(file.read_bytes()).hexdigest() != entry["sha256"]:
            raise ValueError(f"{file} has the wrong SHA-256 hash. Get it again from {_url(entry)}.")
    return folder


def _url(entry: dict[str, str]) -> str:
    return f"{_HOST}/{entry['repo']}/{entry['commit']}/{quote(entry['path'])}"


def _download() -> Path:
    """pooch writes to a temporary name, and keeps a file only once its hash is right."""
    pooch = require("pooch", "supernova")
    folder, entries = Path(pooch.os_cache("lassocv-fast")) / "supernova", manifest()
    cache = pooch.Pooch(
        folder,
        base_url="",
        registry={entry["file"]: entry["sha256"] for entry in entries},
        urls={entry["file"]: _url(entry) for entry in entries},
        retry_if_failed=_RETRIES,
    )
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")
    try:
        with progress_bar(len(entries), "download", None) as advance:
            for entry in entries:
                cache.fetch(entry["file"], downloader=pooch.HTTPDownloader(timeout=_TIMEOUT))
                advance(1)
    except (OSError, ValueError) as error:  # the second is a wrong hash
        raise OSError(
            f"Could not download {_url(entry)} ({error}). To supply the files yourself, put those "
            f"listed in {manifest_file()} in a folder, and name it with data_dir=, --data-dir or "
            f"{_VARIABLE}. A copy of {folder} from a machine with a network will do."
        ) from error
    finally:
        logger.setLevel(level)
    return folder

"""Print the dependencies, each pinned to the oldest version that pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text("utf-8"))
(dask,) = project["project"]["optional-dependencies"]["dask"]
for requirement in [*project["project"]["dependencies"], "dask" + dask.partition("]")[2]]:
    print(requirement.replace(">=", "==", 1))

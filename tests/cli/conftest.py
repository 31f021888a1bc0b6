import json
from typing import NamedTuple

import pytest

from lassocv_fast.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def fit(cli, tmp_path):
    """Run `fit --json` on a file with this content."""

    def run(content, *flags, target="y"):
        file = tmp_path / "table"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return cli("fit", file, "--target", target, "--json", *flags)

    return run

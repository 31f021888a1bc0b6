import json
from typing import NamedTuple

import pytest

from lassocv_fast.cli import main
from lassocv_fast.cli.dataset import load_dataset
from lassocv_fast.cli.parser import make_parser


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
def saved(tmp_path):
    """Write text or bytes to a file whose name says nothing of its kind."""

    def save(content, name="table"):
        file = tmp_path / name
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return file

    return save


@pytest.fixture
def fit(cli, saved):
    """Run `fit --json` on a file with this content."""

    def run(content, *flags, target="y"):
        return cli("fit", saved(content), "--target", target, "--json", *flags)

    return run


@pytest.fixture
def read(saved):
    """Return the data that `fit` would be given."""

    def run(content, *flags, target="rent"):
        words = ["fit", str(saved(content)), "--target", target, *flags]
        return load_dataset(make_parser().parse_args(words))

    return run

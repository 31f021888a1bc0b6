import ast
import json
import pickle
import re
import warnings

import pytest

from lassocv_fast._errors import Message, worded
from tests.conftest import ROOT


def marked(term):
    return f"<{term.kind} {term.name} {term.value}>"


@pytest.mark.parametrize(
    ("message", "python", "other"),
    [
        (Message("{a!r} is {b:.1f}", a="u", b=0.25), "'u' is 0.2", "'u' is 0.2"),
        (Message("Raise {max_df}."), "Raise max_df.", "Raise <argument max_df None>."),
        (Message('{method="exact"}'), 'method="exact"', "<setting method exact>"),
        (Message("{relax=[0]}"), "relax=[0]", "<setting relax [0]>"),
        (Message("{method=}", method="naive"), "method='naive'", "<setting method naive>"),
        (Message("{name:argument}", name="n_jobs"), "n_jobs", "<argument n_jobs None>"),
        (Message("{load:Call X.compute().}"), "Call X.compute().", "<advice load None>"),
        (Message("In {at}", at=Message.column(2, "x2")), "In x2", "In <column  2>"),
        ("a " + Message("{y}") + " b", "a y b", "a <argument y None> b"),
        (Message(", ").join(["{y}", Message("{y}")]), "{y}, y", "{y}, <argument y None>"),
    ],
)
def test_a_message_is_pythons_text_and_can_be_worded_otherwise(message, python, other):
    assert message == python
    assert worded(message, marked) == other


def test_the_users_own_words_are_never_parsed_or_reworded():
    label = '{y} method="exact" {'
    assert worded(Message("Class {label}", label=label), marked) == f"Class {label}"
    assert worded(ValueError(label), marked) == label


def test_errors_and_warnings_carry_their_fields():
    message = Message("{y} has {n} rows.", n=2)
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.warn(message, stacklevel=1)
    for carrier in (ValueError(message), MemoryError(message), caught[0].message):
        assert str(carrier) == "y has 2 rows."
        assert carrier.args[0].fields == {"n": 2}
        assert worded(carrier, lambda term: "the target") == "The target has 2 rows."


def test_a_stored_message_is_plain_text():
    message = Message("{y} is constant.")
    assert b"lassocv_fast" not in pickle.dumps(message)
    assert pickle.loads(pickle.dumps(message)) == json.loads(json.dumps(message)) == message


PYTHON_WORDS = re.compile(
    r"\b(method|family|measure|convention|ties|kind|trust|guard|groups|fit_intercept|standardize)="
    r"|\b(kfold_cv|lambda_min_ratio|max_df|n_lambda|penalty_factor|stop_early)\b|(^|\. )y (has|is) "
)
SHARED_PARTS = ["api.py", "data", "families", "measures", "problem", "solvers", "cv", "results"]


def sentences(file):
    """Yield the line and the text, without placeholders, of each string that is no docstring."""
    nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    docstrings = {node for node in docstrings if isinstance(node, ast.Constant)}
    for node in set(nodes) - docstrings:
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value:
            yield node.lineno, re.sub(r"\{[^}]*\}", "{}", node.value)


def test_no_text_that_other_ways_in_show_names_an_argument_in_plain_words():
    parts = [ROOT / "lassocv_fast" / part for part in SHARED_PARTS]
    files = [file for part in parts for file in (part.rglob("*.py") if part.is_dir() else [part])]
    assert len(files) > 30
    plain = [
        f"{file.relative_to(ROOT)}:{line}: {text}"
        for file in files
        for line, text in sentences(file)
        if PYTHON_WORDS.search(text)
    ]
    assert not plain, "\n".join(sorted(plain))

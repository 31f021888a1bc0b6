"""What `lassocv-fast fit` found, and the summary that it prints."""

from typing import Any, NamedTuple

import pandas as pd

from .._errors import Message
from ..results import CVResults
from ..results.inference import Inference
from ..results.nested import NestedResults
from .messages import in_flags

_LEAST_SHARE, _MOST_SHOWN = 0.1, 100  # of the variables in the printed table of stability


class Findings(NamedTuple):
    """The fit, and what the flags asked for after it."""

    result: CVResults
    at: str
    observed: Any  # the response
    inference: Inference | None
    outer: NestedResults | None
    shares: pd.Series | None  # of the resampled fits that chose each variable
    in_terms: bool  # whether a variable is a term, and not a column

    def worded(self, note: str) -> str:
        """Return a note in the command line's words. A row with no label is named by its place."""
        text, index = in_flags(note), self.result._labels.index
        row = note.fields.get("row") if isinstance(note, Message) else None
        if row is None or index is None or index.dtype.kind != "i":
            return text
        return text.replace(f", {row},", f", {index.name} {row} of the file,", 1)


def summary_text(findings: Findings) -> str:
    texts = [findings.result.summary(findings.at, terms=findings.in_terms)]
    texts += [own.summary() for own in (findings.inference, findings.outer) if own is not None]
    if findings.shares is not None:
        texts.append(_stability_summary(findings))
    return "\n\n".join(str(text.reworded(findings.worded)) for text in texts)


def stability_table(findings: Findings) -> pd.DataFrame:
    """List the variables by falling share, and say which are in the model of all the rows."""
    assert findings.shares is not None
    names = findings.shares.index
    is_chosen = names.isin(findings.result._kept(findings.at, findings.in_terms))
    table = {"name": names, "share": findings.shares.to_numpy(), "chosen": is_chosen}
    return pd.DataFrame(table).sort_values("share", ascending=False, kind="stable")


def _stability_summary(findings: Findings) -> Any:
    from ..results.report.tables import Table, TextSummary  # this imports statsmodels

    table = stability_table(findings)
    shown = table[table["chosen"] | (table["share"] >= _LEAST_SHARE)].head(_MOST_SHOWN)
    rows = [[str(name), f"{share:.2f}", "yes" * chosen] for name, share, chosen in shown.to_numpy()]
    title = f"Share of resampled fits that chose each variable, at lambda_{findings.at}"
    notes = [
        "Each fit chose lambda again. A share is no p-value, and correlated variables divide "
        "theirs among them."
    ]
    if len(shown) < len(table):
        notes.append(f"{len(table) - len(shown)} variables are not shown. --out lists them all.")
    headers = ["", "share", "in the model"]
    return TextSummary([Table(title, headers, rows or [["(none)", "", ""]])], notes)

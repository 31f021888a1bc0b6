"""Keep users' names plain text in every medium."""

import re

_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a line break these would be read as its arguments.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def one_line(name: object) -> str:
    """Return the name with line breaks and terminal control codes replaced by spaces."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(name))


def plot_label(name: object) -> str:
    """Return the name in a form that matplotlib does not parse as mathematics."""
    return one_line(name).replace("$", r"\$")


def latex(text: str) -> str:
    """Return the text with LaTeX's special characters escaped."""
    return "".join(_LATEX.get(char, char) for char in text)

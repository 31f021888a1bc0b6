"""How a formula turns a table into predictors, in a form that can be stored.

formulaic parses the formula, and supplies the transforms, contrasts and interactions. Each
expression is evaluated here, so that the syntax tree that is checked is the one that runs.
"""

from .coding import FormulaCoding

__all__ = ["FormulaCoding"]

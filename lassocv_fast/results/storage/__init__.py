"""The stored forms of a model: the file that `save` writes, and a pickle."""

FORMAT = 4

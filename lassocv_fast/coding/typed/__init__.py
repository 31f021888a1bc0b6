"""Read columns as people type them: numbers, dates and the levels of factors.

The command line reads files with these, and a model that it saved reads new rows with them.
"""

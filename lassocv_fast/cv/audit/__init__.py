"""Hold an approximate curve to a promise about the exact one.

promise  the limits, and the λ that could break them
sample   a fixed sample of the rows, solved exactly
verdict  the gap at every λ from that sample, and whether the promise is kept
guard    the audit of a method that the user named, and the words of the warning
"""

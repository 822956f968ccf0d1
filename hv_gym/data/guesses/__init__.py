"""Guesses at users' mistakes, and the notices and errors that point them out.

No number in a problem depends on a guess, with one exception: a column that looks like an
identifier is left out, with a notice. Before you add a guess, see whether an existing notice and
its option can cover the case.
"""

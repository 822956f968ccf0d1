"""Users' tables. This package is imported only to read or write a file, or to fit rows.

`readers` turns a file into a sheet of texts. From there, `tables` reads a problem that is written
out as probabilities, `fitting` estimates one from labelled rows, and `cases` reads labelled rows
for a problem that exists already. All three ask `guesses` whether the user may have meant something
else.
"""

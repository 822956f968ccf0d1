"""Readers that turn a text file, a workbook or a DataFrame into a `Sheet` of texts.

Start at `sources.py`. Nothing here knows what the cells mean.
"""

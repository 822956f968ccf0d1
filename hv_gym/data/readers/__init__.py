"""From bytes to cells: text files, workbooks and DataFrames. Nothing here knows of a problem."""

"""Users' tables: files, fitting and cases. It is imported only when one of them is needed."""

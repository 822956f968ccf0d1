"""The validated table, the built-in catalogue, files, and fitting from data."""

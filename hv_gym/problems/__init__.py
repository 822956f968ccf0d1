"""The class `Problem`, its validation, its names and the catalogue of built-in problems."""

"""Scripts that regenerate every published figure. Run them as ``python -m benchmarks.NAME``."""

"""Measuring policies: results, tables and plots."""

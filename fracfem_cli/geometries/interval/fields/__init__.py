"""Formulas, callables and samples as functions on an interval, and where they are rough."""

"""Domains with infinite ends: where to cut them off, and what error that makes."""

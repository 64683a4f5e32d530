"""Cores and memory."""

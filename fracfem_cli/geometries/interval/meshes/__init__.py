"""Partitions of an interval, and points in their elements."""

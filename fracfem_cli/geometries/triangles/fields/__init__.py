"""The data of a problem as functions on a shape."""

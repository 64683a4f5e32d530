"""Each family is a function from a `Draw` to a `Problem`, and is entered in `catalogue.py`."""

"""How honest the error estimates are, on seeded problems whose answers are known.

`catalogue.py` turns a seed into a problem of one of the `families/`. Its answer comes from
`truths/`, which share no code with fracfem. `measuring.py` runs it, and `report.py` judges.
"""

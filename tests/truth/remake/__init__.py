"""Recipes that make the numbers stored in the tests again. They share no code with the package.

From the root of the repository, with NAME one of the modules that `--help` lists:

    PYTHONPATH=tests/truth python -m remake NAME

A recipe is a module whose `main` prints its values. It may use oracle.py and green.py, but not
semi_discrete.py, known.py or promises.py, which import the package.
"""

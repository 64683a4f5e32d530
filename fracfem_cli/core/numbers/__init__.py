"""The two arithmetics, and Gauss rules in each."""

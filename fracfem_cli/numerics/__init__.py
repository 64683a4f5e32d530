"""Arithmetics, Gauss rules, small matrices, threads and memory. No equation is known here."""

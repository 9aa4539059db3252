"""Markov chains and their optimal control. Mathematics only; rows are always "from"."""

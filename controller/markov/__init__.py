"""Markov chains and their optimal control. Mathematics only; rows are always "from"."""

from controller.markov.lsmdp import Solution, solve_lsmdp

__all__ = ["Solution", "solve_lsmdp"]

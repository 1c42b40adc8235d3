"""Finite-element tools that the engines share. Importing any of them starts MPI first."""

from bioreactors import stack

stack.load()

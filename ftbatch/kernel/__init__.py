"""The C++ inner loops: building BDDs, quantifying them and annealing orders."""

from ftbatch.kernel._native import Builder, Circuit, Diagram, Stop, anneal, quantify

__all__ = ["Builder", "Circuit", "Diagram", "Stop", "anneal", "quantify"]

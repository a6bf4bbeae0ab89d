"""Functional coverage: cover points, and the component that collects them."""

from yodann_tb.coverage.collector import Coverage
from yodann_tb.coverage.points import POINTS, Point, bin_name, cover_point
from yodann_tb.coverage.sample import PassedJob

__all__ = ["POINTS", "Coverage", "PassedJob", "Point", "bin_name", "cover_point"]

"""Puts faults into the RTL one at a time. Each is caught by a test, proved harmless, or missed."""

"""The chip's environment: driver, monitors, predictor, scoreboard, checkers and base tests."""

from yodann_tb.env.environment import YodannEnv

__all__ = ["YodannEnv"]

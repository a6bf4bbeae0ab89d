"""The back end for the engine: a graph becomes steps, and the steps become one program."""

"""The paper's results beside this RTL's."""

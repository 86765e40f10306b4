"""The loop that takes any equation through time, and the control of its steps."""

"""What the user describes: the problem, the scheme, and the methods that it names."""

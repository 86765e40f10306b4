"""What a run gives back, all from plain data: the solution, files and plots."""

"""What every layer needs: checks, errors, units, the machine's resources and progress bars."""

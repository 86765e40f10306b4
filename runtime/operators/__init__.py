"""What steps are made of. Each operator advances the state between two times."""

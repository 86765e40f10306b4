"""The DG space: where a field's unknowns sit, and the way from functions to them and back."""

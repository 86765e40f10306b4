"""Pictures of tracers, from a solution or from an output file. Import it only when needed."""

"""Vlasov-Poisson: shifts in space and in velocity, with a field solve between them."""

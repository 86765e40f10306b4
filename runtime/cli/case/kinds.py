"""The equations, by the value of a case file's `equation`."""

from . import transport, vlasov

KINDS = {"transport": transport.KIND, "vlasov-poisson": vlasov.KIND}

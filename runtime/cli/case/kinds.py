"""The equations, by the value of a case file's `equation`."""

from . import transport, vlasov, vorticity, waves

KINDS = {
    "transport": transport.KIND,
    "vlasov-poisson": vlasov.KIND,
    "vorticity": vorticity.KIND,
    "waves": waves.KIND,
}

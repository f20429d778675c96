"""With some of its extensions, mpi-sppy's driver replaces the hub's list of them, and so drops the others."""

from typing import Any

from mpisppy.generic.extensions import configure_extensions
from mpisppy.utils import cfg_vanilla as vanilla

# The flags of those extensions.
REPLACING_FLAGS = ("grad_rho", "W_and_xbar_reader", "W_and_xbar_writer", "wtracker")


def restore_lost_extensions(hub: dict[str, Any], module: Any, cfg: Any) -> None:
    """Adds once more whatever the other flags ask for. An extension that is still there is not added twice."""
    replacing = [name for name in REPLACING_FLAGS if cfg.get(name)]
    if not replacing:
        return
    vanilla.add_ph_tracking(hub, cfg)
    vanilla.add_timed_mipgap(hub, cfg)
    # With those flags off for a moment, mpi-sppy's own function only adds.
    for name in replacing:
        cfg[name] = False
    configure_extensions(hub, module, cfg)
    for name in replacing:
        cfg[name] = True

"""From the options to the hub's extensions and their parameters. A new extension gets its lines here."""

from typing import Any

from mpisppy.utils import cfg_vanilla as vanilla

from mpisppy_lotsizing.extensions.agreed_fixing import AgreedFixing, FixingParameters
from mpisppy_lotsizing.extensions.cost_proportional_rho import CostProportionalRho, RhoParameters
from mpisppy_lotsizing.extensions.cycle_breaking import CycleBreaking, CycleParameters
from mpisppy_lotsizing.extensions.local_rho_inflation import InflationParameters, LocalRhoInflation
from mpisppy_lotsizing.extensions.majority_vote import MajorityVote
from mpisppy_lotsizing.extensions.setup_cost_rescaling import RescalingParameters, SetupCostRescaling
from mpisppy_lotsizing.solving.options import Options


def add_extensions(hub: dict[str, Any], options: Options) -> None:
    """Adds to the hub's dictionary the extensions that the options ask for. PH calls them in this order."""
    settings = hub["opt_kwargs"]["options"]

    if options.cost_rho and not options.coeff_rho:
        vanilla.extension_adder(hub, CostProportionalRho)
        settings["cost_proportional_rho"] = RhoParameters(
            multiplier=options.rho_multiplier,
            continuous_factor=options.quantity_rho,
            is_unit_free=options.is_unit_free,
        )

    if options.consensus == "majority":
        vanilla.extension_adder(hub, MajorityVote)

    if options.global_adjustment:
        vanilla.extension_adder(hub, SetupCostRescaling)
        settings["setup_cost_rescaling"] = RescalingParameters(
            rate=options.global_rate,
            low=options.global_low,
            high=options.global_high,
            is_guarded=options.is_guarded,
        )

    if options.local_adjustment:
        vanilla.extension_adder(hub, LocalRhoInflation)
        settings["local_rho_inflation"] = InflationParameters(
            rate=options.local_rate,
            threshold=options.local_threshold,
            is_guarded=options.is_guarded,
        )

    if options.cycle_breaking:
        vanilla.extension_adder(hub, CycleBreaking)
        settings["cycle_breaking"] = CycleParameters(factor=options.cycle_factor, is_guarded=options.is_guarded)

    if options.fix_after and not options.exact_subproblems:
        vanilla.extension_adder(hub, AgreedFixing)
        settings["agreed_fixing"] = FixingParameters(after=options.fix_after)

"""From the options to the hub's extensions and their parameters."""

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
    for extension, parameters in _extensions(options):
        vanilla.extension_adder(hub, extension)
        hub["opt_kwargs"]["options"] |= parameters


def _extensions(options: Options) -> list[tuple[type, dict[str, Any]]]:
    chosen: list[tuple[type, dict[str, Any]]] = []
    if options.cost_rho and not options.coeff_rho:
        rho = RhoParameters(options.rho_multiplier, options.quantity_rho, options.is_unit_free)
        chosen.append((CostProportionalRho, {"cost_proportional_rho": rho}))
    if options.consensus == "majority":
        chosen.append((MajorityVote, {}))
    if options.global_adjustment:
        rescaling = RescalingParameters(
            options.global_rate, options.global_low, options.global_high, options.is_guarded
        )
        chosen.append((SetupCostRescaling, {"setup_cost_rescaling": rescaling}))
    if options.local_adjustment:
        inflation = InflationParameters(options.local_rate, options.local_threshold, options.is_guarded)
        chosen.append((LocalRhoInflation, {"local_rho_inflation": inflation}))
    if options.cycle_breaking:
        chosen.append(
            (CycleBreaking, {"cycle_breaking": CycleParameters(options.cycle_factor, is_guarded=options.is_guarded)})
        )
    if options.fix_after and not options.exact_subproblems:
        chosen.append((AgreedFixing, {"agreed_fixing": FixingParameters(options.fix_after)}))
    return chosen

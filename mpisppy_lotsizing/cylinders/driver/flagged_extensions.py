"""The extensions that the driver's flags ask for, where mpi-sppy 0.14.0 loses them or cannot add them."""

import inspect
from typing import Any

from mpisppy.extensions.extension import Extension
from mpisppy.generic.parsing import load_module
from mpisppy.utils import cfg_vanilla as vanilla

from mpisppy_lotsizing.cylinders.driver.leaving import on_first_rank
from mpisppy_lotsizing.cylinders.driver.lost_extensions import restore_lost_extensions
from mpisppy_lotsizing.cylinders.driver.refusals import STARTING_WEIGHT_FILES
from mpisppy_lotsizing.cylinders.driver.session import Session
from mpisppy_lotsizing.cylinders.driver.weight_files import OtherNodesWriter, WeightReader, read_starting_weights
from mpisppy_lotsizing.errors import InputError, SolveError
from mpisppy_lotsizing.hedging.revision import Revision


def add_flagged_extensions(hub: dict[str, Any], session: Session, cfg: Any) -> None:
    """Adds those extensions to the hub's dictionary. All ranks must call this together."""
    given = session.given
    restore_lost_extensions(hub, session.module, cfg)
    if given.keys() & STARTING_WEIGHT_FILES:
        start = on_first_rank(lambda: read_starting_weights(given, session.scenarios))
        hub["opt_kwargs"]["options"]["starting_weights"] = start
        vanilla.extension_adder(hub, WeightReader)
    if "Xbar_fname" in given:
        vanilla.extension_adder(hub, OtherNodesWriter)
    if "user_defined_extensions" in given:
        if not session.task.has_changed_models:
            vanilla.extension_adder(hub, NoNewRules)
        for name in given["user_defined_extensions"]:
            for extension in _extensions_in(name):
                vanilla.extension_adder(hub, extension)


def _extensions_in(name: str) -> list[type]:
    """Returns the subclasses of `Extension` that the named module defines, in their order there."""
    try:
        module = load_module(name.removesuffix(".py"))
    except ImportError as error:
        raise InputError(f"--user-defined-extensions: {name} cannot be imported: {error}") from None
    classes = [value for value in vars(module).values() if inspect.isclass(value)]
    extensions = [each for each in classes if issubclass(each, Extension) and each.__module__ == module.__name__]
    if not extensions:
        raise InputError(f"--user-defined-extensions: {name} defines no subclass of mpi-sppy's Extension")
    return extensions


class NoNewRules(Extension):
    """Ends the run if another extension edits a scenario's rules, as plans and bounds would not hold for those."""

    is_bookkeeping = True

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        self._as_created = [Revision(scenario) for scenario in opt.local_scenarios.values()]

    def after_iter0(self) -> None:
        self._refuse_edits()

    def enditer_after_sync(self) -> None:
        self._refuse_edits()

    def after_hedging(self) -> None:
        self._refuse_edits()

    def _refuse_edits(self) -> None:
        is_edited = any(not revision.is_current for revision in self._as_created)
        if self.opt.allreduce_or(is_edited):
            raise SolveError(
                "one of the --user-defined-extensions changed a constraint or a bound. For rules of your own, "
                "add the extension in the hub_and_spoke_dict_callback of a module that builds on lotsizing"
            )

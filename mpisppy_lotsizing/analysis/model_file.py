"""Writes the implicit model as a file for another solver."""

from pathlib import Path

from mpisppy_lotsizing.model.instance.schema import Instance
from mpisppy_lotsizing.solving.methods.implicit import implicit_model
from mpisppy_lotsizing.solving.options import Options
from mpisppy_lotsizing.solving.preparing import prepare_task
from mpisppy_lotsizing.tables.files.atomic import replacing
from mpisppy_lotsizing.tables.files.protection import refuse_to_replace
from mpisppy_lotsizing.tables.loading import input_paths

MODEL_SUFFIXES = (".mps", ".lp")


def write_implicit_model(instance: Instance, path: Path) -> str:
    """Writes the model of the instance's tree, in the user's units, and returns a line that says so."""
    refuse_to_replace(input_paths(instance), [path])
    task = prepare_task(instance, Options(method="implicit"))
    task.refuse_if_too_large(by_path=False)
    problem = task.users_problem
    model, _ = implicit_model(problem.plant, problem.tree)
    # Both formats put the name on a line of its own, where the user's text could pass for more.
    model.name = "lotsizing"
    with replacing(path) as scratch:
        model.write(str(scratch), format=path.suffix[1:].lower(), io_options={"symbolic_solver_labels": True})
    return f"Wrote the implicit model of {problem.describe()} to {path}"

"""`gammapair.export`: hand a run to another program."""

from gammapair.core import checks
from gammapair.core.errors import InputError
from gammapair.core.tables import Run
from gammapair.core.types import Json, PathLike
from gammapair.io.export.castor import write_castor
from gammapair.io.inputs import is_path
from gammapair.io.store.own import InMemory
from gammapair.io.store.stored import open_stored

_WRITERS = {"castor": write_castor}


def export(
    run: PathLike | Run, output: PathLike, *, to: str = "castor", force: bool = False
) -> Json:
    """Write a timed run's prompts, its scanner and its attenuation map for a reconstruction.

    run
        A timed run, or its path.
    output
        The folder. Files of other names in it stay.
    to
        "castor", for CASToR's list mode with time of flight.
    force
        Replace files that exist.

    Returns the `folder`, its `files`, the numbers of `events` and `crystals`, and the `command`.
    """
    write = _WRITERS[checks.choice(to, "program", tuple(_WRITERS))]
    if isinstance(run, Run):
        return write(InMemory(run), output, force)
    if not is_path(run):
        raise InputError(f"export takes a timed run or its path, not {type(run).__name__}.")
    return write(open_stored(run), output, force)

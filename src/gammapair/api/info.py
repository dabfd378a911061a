"""`gammapair.info`: what a file or run folder of ours holds."""

from gammapair.core.types import Json, PathLike
from gammapair.io.store.stored import open_stored
from gammapair.runs.execute import outcome


def info(path: PathLike) -> Json:
    """A file's or run folder's settings, totals, summary and tables, as it records them."""
    metadata = open_stored(path).metadata
    if "setup" in metadata and "materials" not in metadata:
        from gammapair.setups.materials.unrecorded import as_simulated

        as_simulated(metadata)  # for its warnings
    shown = {key: value for key, value in outcome(metadata, None).items() if key != "output"}
    recorded: Json = {k: metadata[k] for k in ("units", "convention", "tables") if k in metadata}
    return {"path": str(path), **shown, **recorded}

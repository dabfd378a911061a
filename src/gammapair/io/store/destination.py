"""Whether an output's name means one file or a run folder."""

import os
import re

from gammapair.core.errors import InputError
from gammapair.core.types import PathLike
from gammapair.io.atomic import as_path
from gammapair.io.store.writers import ENDINGS, format_for


def is_folder(output: PathLike) -> bool:
    """A name with no ending, or with a final slash, is a folder. An unknown ending is refused."""
    path = as_path(output)
    if os.fspath(output).endswith(("/", os.sep)):
        return True
    if path.suffix.lower() in ENDINGS:
        return False
    if os.path.isdir(path) or not re.fullmatch(r"\.[A-Za-z][A-Za-z0-9]*", path.suffix):
        return True
    try:
        return not format_for(path)
    except InputError as error:
        raise InputError(f"{error} For a run folder, end the name with a slash.") from None

"""One message for a damaged file, whichever library meets it."""

from collections.abc import Iterator
from contextlib import contextmanager

from gammapair.core.errors import InputError
from gammapair.core.types import PathLike


def damaged(path: PathLike, detail: str) -> InputError:
    """The error for a file that is not as it was written."""
    return InputError(f"{path} is truncated or damaged ({detail}). Copy it or make it again.")


@contextmanager
def damage_explained(path: PathLike) -> Iterator[None]:
    """Libraries fail on a damaged file in many ways, of which none is a message for a user."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its permissions.") from error
    except (NotImplementedError, ImportError) as error:
        detail = str(error).strip().partition("\n")[0][:160]
        raise InputError(
            f"{path} uses a feature that cannot be read here ({detail or 'not implemented'}). "
            "Write its columns as plain numbers or vectors, with the usual compression."
        ) from error
    except Exception as error:
        detail = str(error).strip().partition("\n")[0][:160]
        raise damaged(path, detail or type(error).__name__) from error

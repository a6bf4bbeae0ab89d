"""Makes running out of memory a MemoryError, whichever library it happens in."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_OUT_OF_MEMORY = re.compile(
    r"can't allocate memory|not enough memory|bad_alloc|Failed to allocate memory|"
    r"could not create a memory|can't start new thread|failed to map segment"
)


def check_memory_error(error: BaseException) -> None:
    """Raises a MemoryError if that is what another error says."""
    if isinstance(error, MemoryError):
        raise error
    if _OUT_OF_MEMORY.search(str(error)):
        size = re.search(r"(?:allocate|size) (\d+)", str(error))
        amount = f"{int(size[1]) / 2**20:,.0f} MiB more" if size else "what the run needs"
        raise MemoryError(f"cannot allocate {amount}") from None


@contextmanager
def memory_errors() -> Iterator[None]:
    """Torch's allocator raises a RuntimeError, and a library that does not fit an ImportError."""
    try:
        yield
    except (RuntimeError, ImportError) as error:
        if type(error) in (RuntimeError, ImportError):  # the project's own errors say more
            check_memory_error(error)
        raise

"""A progress bar on stderr that shows only on long runs."""

import inspect
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

# Ubuntu 22.04's tqdm cannot wait before it shows, so there the bar is kept to terminals.
_WAITS = "delay" in inspect.signature(tqdm.__init__).parameters
_QUIET: dict[str, Any] = {"delay": 2} if _WAITS else {"disable": None}


def progress_bar(steps: Iterable[int] | None = None, **options: Any) -> Any:
    return tqdm(steps, unit=" steps", leave=False, mininterval=0.5, **_QUIET, **options)

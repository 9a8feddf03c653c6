"""``python -m sklearn_rankcover`` fills the cache of compiled code."""

import argparse
import sys
import time

from ._jit import cache, notice
from ._warm_up import warm_up


def main() -> None:
    """Compile every kernel, and fail if the next process would have to do it again."""
    argparse.ArgumentParser(
        "python -m sklearn_rankcover",
        description="Compile all of sklearn-rankcover for this processor, so that no "
        "later call waits. The code is stored beside the package, or in the folder "
        "that NUMBA_CACHE_DIR names.",
    ).parse_args()
    notice.silence()
    print("Compiling sklearn-rankcover. This takes some seconds.", flush=True)
    start = time.perf_counter()
    warm_up()
    if cache.unsaved:
        sys.exit(
            f"The compiled code could not be stored: {cache.unsaved[0]}. Set "
            "NUMBA_CACHE_DIR to a folder that is writable and has free space."
        )
    print(f"Ready after {time.perf_counter() - start:.0f} s.")


if __name__ == "__main__":
    main()

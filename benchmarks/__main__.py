import importlib
import sys

from benchmarks.setting import TINY, MissingDataError

_NAMES = (
    "replay",
    "tracking",
    "service",
    "growth",
    "faults",
    "devices",
    "untariffed",
    "reading",
    "planning",
    "corpus",
    "peaks",
    "forecasts",
    "adaptive",
    "prices",
    "schedule",
    "sweeps",
    "papers",
    "page",
)

for name in [word for word in sys.argv[1:] if word != "--tiny"] or _NAMES:
    if name not in _NAMES:
        sys.exit(f"There is no benchmark {name!r}. Choose from {', '.join(_NAMES)}.")
    print(f"\n== {name}", flush=True)
    try:
        importlib.import_module(f"benchmarks.{name}").main()
    except MissingDataError as error:
        if not TINY:
            sys.exit(str(error))
        print(f"Skipped. {error}")

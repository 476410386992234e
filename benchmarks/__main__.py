import sys
import traceback

from benchmarks import (
    conditions,
    curves,
    gain,
    harvest,
    heads,
    health,
    inputs,
    labels,
    large_files,
    load,
    model,
    mppt,
    plan,
    radio,
    real_rigs,
    speed,
    startup,
    stow,
    tip_tilt,
    typical_rig,
    wear,
    wiring,
)
from benchmarks.data import ABSENT, NoDataError

_MODULES = (
    model,
    curves,
    conditions,
    labels,
    large_files,
    plan,
    harvest,
    real_rigs,
    heads,
    mppt,
    health,
    inputs,
    gain,
    wiring,
    speed,
    startup,
    radio,
    load,
    stow,
    tip_tilt,
    typical_rig,
    wear,
)
PARTS = {part.__name__.rpartition(".")[2]: part.report for part in _MODULES}


def outcome(name: str) -> str:
    """A part that breaks or lacks its data must not end the others."""
    print(f"\n## {name}", flush=True)
    try:
        return "Met its targets" if PARTS[name]() else "Missed a target"
    except NoDataError:
        return f"Not measured whole, since {ABSENT}"
    except Exception:
        traceback.print_exc()
        return "Failed"


if __name__ == "__main__":
    names = sys.argv[1:] or list(PARTS)
    if unknown := set(names) - set(PARTS):
        sys.exit(f"There is no benchmark {min(unknown)}. Choose from {', '.join(PARTS)}.")
    outcomes = {name: outcome(name) for name in names}
    for kind in dict.fromkeys(outcomes.values()):
        print(f"\n{kind}: {', '.join(name for name in names if outcomes[name] == kind)}")
    sys.exit(bool({"Missed a target", "Failed"} & {*outcomes.values()}))

import sys

from benchmarks import harvest, model, plan

PARTS = {"model": model.report, "plan": plan.report, "harvest": harvest.report}

if __name__ == "__main__":
    names = sys.argv[1:] or list(PARTS)
    if unknown := set(names) - set(PARTS):
        sys.exit(f"There is no benchmark {min(unknown)}. Choose from {', '.join(PARTS)}.")
    missed = [name for name in names if not PARTS[name]()]
    sys.exit(f"Missed a target: {', '.join(missed)}" if missed else 0)

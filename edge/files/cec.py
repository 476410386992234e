"""The CEC module library, read from pvlib's folder without importing pvlib, which costs about 140 MB."""

import csv
import re
from difflib import get_close_matches
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from edge.errors import InputError


@cache
def cec_module(name: str) -> dict[str, str]:
    """A module's row, by its name as the library or pvlib spells it."""
    wanted = _bare(name)
    names, alike = {}, []
    with library_path().open(encoding="utf-8", newline="") as file:
        rows = csv.DictReader(file)
        next(rows), next(rows)  # units, and SAM's own names
        for row in rows:
            if name in (row["Name"], re.sub(r'[ \-.()\[\]:+/",]', "_", row["Name"])):
                return row
            bare = _bare(row["Name"])
            names[bare] = row["Name"]
            if bare == wanted:
                alike.append(row)
    if len(alike) == 1:
        return alike[0]
    words = [_bare(word) for word in re.split(r"[\s_]+", name)]
    nearest = [bare for bare in names if all(word in bare for word in words)] or get_close_matches(wanted, names)
    offers = " or ".join(f'"{names[bare]}"' for bare in nearest[:3])
    remedy = f"Did you mean {offers}?" if offers else "Give the label's values instead."
    raise InputError(f'module "{name}" is not in the CEC library. {remedy}')


def library_path() -> Path:
    spec = find_spec("pvlib")
    found = sorted(Path(spec.origin).parent.glob("data/sam-library-cec-modules-*.csv")) if spec and spec.origin else []
    if not found:
        raise InputError("module needs the CEC library, which comes with pvlib. Install pvlib, or give the label.")
    return found[-1]


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())

"""Every label in the CEC library through `sunward datasheet`, with pvlib as the judge and as the peer."""

import json
import time
import warnings

import numpy as np
import pandas as pd
from pvlib import pvsystem
from pvlib.ivtools.sdm import fit_desoto, fit_desoto_batzelis

from benchmarks.timing import SUNWARD, run
from edge.files.cec import library_path

TARGET_S = 20.0
PEER_SAMPLE = 1000
_LABEL = ["V_mp_ref", "I_mp_ref", "V_oc_ref", "I_sc_ref", "alpha_sc", "beta_oc"]
_SEEDS = {"IL_0": "I_L_ref", "Io_0": "I_o_ref", "Rs_0": "R_s", "Rsh_0": "R_sh_ref", "a_0": "a_ref"}


def report() -> bool:
    library = pd.read_csv(library_path(), skiprows=[1, 2])
    done = run(SUNWARD, "datasheet", "--table", library_path(), "--json")
    fits = [json.loads(line) for line in done.lines]
    met, beta_met = _judged(pd.DataFrame([fit["parameters"] for fit in fits]), library)
    doubted = sum(any("ideality" in warning for warning in fit["warnings"]) for fit in fits)
    print(f"{len(fits):,} labels, whole process: {done.seconds:.1f} s (target: under {TARGET_S:.0f} s)")
    print(f"  key points within 0.1%, with physical resistances: {met.mean():.2%} (target: all)")
    print(f"  Voc coefficient within 2%: {beta_met.mean():.2%} (target: 99%); warned of their ideality: {doubted:,}")

    sample = library.sample(PEER_SAMPLE, random_state=0)
    for seeded in (False, True):
        start_s = time.perf_counter()
        theirs = pd.DataFrame([_peer(row, seeded) for _, row in sample.iterrows()])
        slower = (time.perf_counter() - start_s) / PEER_SAMPLE / (done.seconds / len(fits))
        name = "fit_desoto, seeded by Batzelis" if seeded else "fit_desoto"
        print(
            f"  {name}: {_judged(theirs, sample)[0].mean():.0%} of {PEER_SAMPLE:,}, in {slower:.1f} times as long each"
        )
    return bool(met.all() and beta_met.mean() >= 0.99 and done.seconds < TARGET_S)


def _peer(row: pd.Series, seeded: bool) -> dict[str, float]:
    with warnings.catch_warnings(action="ignore"):
        try:
            seed = fit_desoto_batzelis(*row[_LABEL]) if seeded else None
            guess = {key: seed[name] for key, name in _SEEDS.items()} if seed else {}
            found = fit_desoto(*row[_LABEL], row["N_s"], init_guess=guess)[0]
        except RuntimeError:
            found = {}
    return {name: found.get(name, np.nan) for name in (*_SEEDS.values(), "alpha_sc")}


def _judged(parameters: pd.DataFrame, labels: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    given = {name: column.to_numpy() for name, column in parameters.items()}
    with warnings.catch_warnings(action="ignore"):
        cool, standard, warm = (pvsystem.calcparams_desoto(1000.0, temp_c, **given) for temp_c in (24.5, 25.0, 25.5))
        physical = (given["R_s"] >= 0) & (given["R_sh_ref"] > 0) & (given["I_o_ref"] > 0)
        points = pvsystem.singlediode(*(np.broadcast_to(each, physical.shape)[physical] for each in standard))
        slopes = pvsystem.v_from_i(0.0, *warm) - pvsystem.v_from_i(0.0, *cool)
    misses = points[["v_mp", "i_mp", "v_oc", "i_sc"]].to_numpy() / labels[_LABEL[:4]].to_numpy()[physical] - 1
    met = physical.copy()
    met[physical] = (np.abs(misses) <= 1e-3).all(axis=1)
    return met, np.abs(slopes / labels["beta_oc"].to_numpy() - 1) <= 0.02

"""Put a candidate, and the tally of the work behind it, into a Result."""

import math
from typing import Any

from superscs.methods.monitor import Monitor, Stop
from superscs.problem.program import Point
from superscs.result import INFEASIBLE, SOLVED, SOLVED_INACCURATE, UNBOUNDED, Info, Result

NAMES = {SOLVED: "solved", INFEASIBLE: "infeasible", UNBOUNDED: "unbounded"}
LIMITS = {Stop.MAX_ITERS: "max_iters", Stop.TIME_LIMIT: "time_limit_secs", Stop.CALLBACK: "callback"}
PHRASES = {
    None: "reached the limit of precision",
    "callback": "reached the callback's stop",
    "interrupt": "interrupted",
}
# scs's keys for which we have nothing to say: no other reason rejects a step, and no last values are kept.
UNUSED_STATISTICS = {
    **dict.fromkeys((f"n_reject_{why}" for why in ("lapack", "rank0", "nonfinite", "weight_cap")), 0),
    **dict.fromkeys(("last_rank", "last_aa_norm", "last_regularization"), math.nan),
}


def _status_text(status: int, limit: str | None) -> str:
    if status in NAMES:
        return NAMES[status]
    phrase = PHRASES.get(limit, f"reached {limit}")
    return f"solved (inaccurate - {phrase})" if status == SOLVED_INACCURATE else f"unfinished ({phrase})"


def assemble(status: int, point: Point, measures: dict[str, float], monitor: Monitor, facts: dict[str, Any]) -> Result:
    """`facts` are the entries of `Info` that neither the measures nor the monitor know."""
    counts, (blind, educated, safeguard, plain) = monitor.counts, monitor.tally
    x, y, s = [part if part.base is None else part.copy() for part in point[:3]]  # a result holds no workspace
    if math.isnan(slackness := abs(float(s.dot(y)))):  # an infinite slack has no multiplier
        slackness = abs(float(s[y != 0] @ y[y != 0]))
    if status in (INFEASIBLE, UNBOUNDED):
        for vector in (x, s) if status == INFEASIBLE else (y,):
            vector.fill(math.nan)
        measures["pobj"] = measures["dobj"] = math.inf if status == INFEASIBLE else -math.inf
        measures["objective_error"] = slackness = math.nan
    steps = {"iter": monitor.iterations, "n_accept": blind + educated, "n_safeguard_reject": safeguard}
    info = Info(
        {
            "status": _status_text(status, facts["limit"]),
            "status_val": status,
            "iter": monitor.iterations,
            "pobj": measures["pobj"],
            "dobj": measures["dobj"],
            "res_pri": measures["res_pri"],
            "res_dual": measures["res_dual"],
            "gap": measures["gap"],
            "comp_slack": slackness,
            "res_infeas": measures["res_infeas"],
            "res_unbdd_a": measures["res_unbdd_a"],
            "res_unbdd_p": measures["res_unbdd_p"],
            "setup_time": facts["setup_time"],
            "solve_time": facts["solve_time"],
            "lin_sys_time": 1e3 * counts.lin_sys_seconds,
            "cone_time": 1e3 * counts.cone_seconds,
            "accel_time": facts["solve_time"] - 1e3 * (counts.lin_sys_seconds + counts.cone_seconds),
            "lin_sys_solver": facts["lin_sys_solver"],
            "scale": facts["scale"],
            "scale_updates": counts.scale_updates,
            "accepted_accel_steps": blind + educated,
            "rejected_accel_steps": safeguard,
            "aa_stats": steps | UNUSED_STATISTICS,
            "linear_solves": counts.linear_solves,
            "factorizations": counts.factorizations,
            "matvecs": counts.matvecs,
            "projections": counts.projections,
            "blind_steps": blind,
            "educated_steps": educated,
            "safeguard_steps": safeguard,
            "plain_steps": plain,
            "history": facts["history"],
            "accuracy": measures["accuracy"],
            "objective_error": measures["objective_error"],
            "attempts": facts["attempts"],
            "reductions": facts["reductions"],
            "bound": math.nan,
            "mip_gap": math.nan,
            "nodes": 0,
            "limit": facts["limit"],
        },
    )
    return Result(x=x, y=y, s=s, info=info)

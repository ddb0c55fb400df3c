"""Put a candidate, and the tally of the work behind it, into a Result."""

from libc.math cimport INFINITY, NAN, fabs

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles
from superscs._counts cimport Counts
from superscs.problem.iterate cimport new_iterate
from superscs.supermann.scheme cimport BLIND, EDUCATED, PLAIN, SAFEGUARD
from superscs.termination.criteria cimport INFEASIBLE, SOLVED, UNBOUNDED
from superscs.termination.residuals cimport unmeasured

from superscs.result import SOLVED_INACCURATE, Info, Result

cdef dict NAMES = {SOLVED: "solved", INFEASIBLE: "infeasible", UNBOUNDED: "unbounded"}
cdef dict PHRASES = {
    None: "reached the limit of precision",
    "callback": "reached the callback's stop",
    "interrupt": "interrupted",
}
# Copying a dictionary that has all its keys is far quicker than building one.
cdef dict BLANK_INFO = dict.fromkeys(Info.__annotations__) | {
    **dict.fromkeys(("history", "attempts", "reductions"), ()),
    **{"lin_sys_solver": "none", "bound": NAN, "mip_gap": NAN, "nodes": 0},
}
# scs's statistics. No other reason than the safeguard rejects a step here, and no last values are kept.
cdef dict BLANK_STATISTICS = {
    **dict.fromkeys(("iter", "n_accept", "n_safeguard_reject"), 0),
    **dict.fromkeys(("n_reject_lapack", "n_reject_rank0", "n_reject_nonfinite", "n_reject_weight_cap"), 0),
    **dict.fromkeys(("last_rank", "last_aa_norm", "last_regularization"), NAN),
}


cdef str status_text(int status, limit):
    if status in NAMES:
        return NAMES[status]
    phrase = PHRASES.get(limit, f"reached {limit}")
    return f"solved (inaccurate - {phrase})" if status == SOLVED_INACCURATE else f"unfinished ({phrase})"


cdef double complementarity(Iterate vectors) noexcept:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(vectors.m):
        if vectors.y[i] != 0:  # an infinite slack has no multiplier
            total += vectors.s[i] * vectors.y[i]
    return fabs(total)


cdef returned(const double* values, Py_ssize_t size, bint is_void):
    """An array that owns its memory, so that a result holds no workspace."""
    cdef cnp.ndarray vector = cnp.allocated(size, cnp.NPY_FLOAT64, False)
    cdef double* entry = doubles(vector, size)
    cdef Py_ssize_t i
    for i in range(size):
        entry[i] = NAN if is_void else values[i]
    return vector


cdef assemble(int status, Iterate vectors, Measures measures, Monitor monitor, limit, double setup_seconds,
              double solve_seconds):
    """The caller adds the scale, and the names of what was used."""
    cdef double slackness = complementarity(vectors)
    if status == INFEASIBLE or status == UNBOUNDED:
        measures.pobj = measures.dobj = INFINITY if status == INFEASIBLE else -INFINITY
        measures.objective_error = slackness = NAN

    cdef dict info = <dict> Info(BLANK_INFO)
    info["status"], info["status_val"], info["limit"] = status_text(status, limit), status, limit
    info["pobj"], info["dobj"], info["gap"] = measures.pobj, measures.dobj, measures.gap
    info["res_pri"], info["res_dual"], info["comp_slack"] = measures.res_pri, measures.res_dual, slackness
    info["res_infeas"] = measures.res_infeas
    info["res_unbdd_a"], info["res_unbdd_p"] = measures.res_unbdd_a, measures.res_unbdd_p
    info["accuracy"], info["objective_error"] = measures.accuracy, measures.objective_error
    write_work(info, monitor, setup_seconds, solve_seconds)

    cdef dict result = <dict> Result()
    result["x"] = returned(vectors.x, vectors.n, status == INFEASIBLE)
    result["y"] = returned(vectors.y, vectors.m, status == UNBOUNDED)
    result["s"] = returned(vectors.s, vectors.m, status == INFEASIBLE)
    result["info"] = info
    return result


cdef write_work(dict info, Monitor monitor, double setup_seconds, double solve_seconds):
    cdef Counts counts = monitor.counts
    info["setup_time"], info["solve_time"] = 1e3 * setup_seconds, 1e3 * solve_seconds
    info["lin_sys_time"], info["cone_time"] = 1e3 * counts.lin_sys_seconds, 1e3 * counts.cone_seconds
    info["accel_time"] = 1e3 * (solve_seconds - counts.lin_sys_seconds - counts.cone_seconds)
    info["linear_solves"], info["factorizations"] = counts.linear_solves, counts.factorizations
    info["matvecs"], info["projections"] = counts.matvecs, counts.projections
    info["scale_updates"] = counts.scale_updates

    cdef dict statistics = BLANK_STATISTICS.copy()
    info["iter"] = statistics["iter"] = monitor.iterations
    info["blind_steps"], info["educated_steps"] = monitor.steps[<int> BLIND], monitor.steps[<int> EDUCATED]
    info["safeguard_steps"], info["plain_steps"] = monitor.steps[<int> SAFEGUARD], monitor.steps[<int> PLAIN]
    info["accepted_accel_steps"] = statistics["n_accept"] = monitor.steps[<int> BLIND] + monitor.steps[<int> EDUCATED]
    info["rejected_accel_steps"] = statistics["n_safeguard_reject"] = monitor.steps[<int> SAFEGUARD]
    info["aa_stats"] = statistics


def result_of(int status, point, dict known, Counts counts, limit, double setup_seconds, double solve_seconds):
    """For a Point that no attempt has returned. `known` are those of its measures that there are."""
    cdef object measures = unmeasured()
    return assemble(status, new_iterate(len(point.x), len(point.y)).read(point), measures | known,
                    Monitor(0, counts), limit, setup_seconds, solve_seconds)

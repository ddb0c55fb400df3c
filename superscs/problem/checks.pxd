from superscs.problem.program cimport ConeProgram


cpdef ConeProgram check_problem(data, cone, bint modelled=*)
cpdef impossible_row(ConeProgram problem)

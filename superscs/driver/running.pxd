from superscs.driver.attempt cimport Attempt, Ending
from superscs.driver.context cimport Context


cpdef Ending run_attempt(Attempt attempt, Context context)

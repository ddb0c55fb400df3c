"""Say why a problem is infeasible, unbounded or hard."""

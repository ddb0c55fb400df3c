"""End an LP at a basic solution. HiGHS pivots there from our answer, and our own check judges the result."""

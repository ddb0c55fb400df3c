"""From conic data to a verdict: check, presolve, equilibrate, run stages, judge. Private."""

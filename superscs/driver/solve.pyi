from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

from superscs._threads import Workers
from superscs.driver.context import Context
from superscs.driver.setup import Setup
from superscs.problem.program import ConeProgram, Point
from superscs.result import Result
from superscs.settings import Settings

def solve_data(data: Mapping[str, Any], cone: Mapping[str, Any], settings: Settings) -> Result: ...
def solve(problem: ConeProgram, setup: Setup | None, start: Point | None, context: Context) -> Result: ...
def scope(problem: ConeProgram, settings: Settings, workers: Workers) -> AbstractContextManager[Any]: ...
def starting_point(problem: ConeProgram, x: Any, y: Any, s: Any, last: Point | None) -> Point | None: ...

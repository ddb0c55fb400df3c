"""The command line: `superscs solve`, `superscs explain` and `superscs compare`."""

import ast
import io
import json
import math
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np

from superscs import solver
from superscs._files import check_writable, write_atomically
from superscs._text import printable
from superscs._version import __version__
from superscs.comparison.runner import Runner
from superscs.io import npz
from superscs.io.files import MAX_BYTES, format_of, read, rendered
from superscs.io.problem import Problem
from superscs.problem.integrality import has_integers
from superscs.result import INFEASIBLE, SIGINT, SOLVED, UNBOUNDED, Result
from superscs.settings import CHECKS, Settings, translate

VERDICT, BAD_INPUT, LIMIT, INTERRUPTED = 0, 2, 3, 130
SOLUTION_VERSION = 1
WIDEST_NAME = 40  # that the others in a table are padded to
FILE = click.Path(dir_okay=False, path_type=Path)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="superscs")
def main() -> None:
    """Solve cone programs from files, and compare solvers on them.

    Exit codes: 0 for solved, infeasible or unbounded, 2 for bad input, 3 for a limit, 130 for Ctrl-C.
    """


@contextmanager
def plain_errors(as_json: bool = False) -> Iterator[None]:
    """Turn a user's mistake into one line and an exit code, and a warning into one line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # its encoding may lack the letters of a name
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {printable(str(message))}", err=True)
            yield
    except KeyboardInterrupt:
        click.echo("Interrupted.", err=True)
        sys.exit(INTERRUPTED)
    except BrokenPipeError:
        raise
    except (ValueError, TypeError, OSError, MemoryError, ImportError) as error:
        cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else str(error)
        cause = printable(cause or ("there is not enough memory" if isinstance(error, MemoryError) else repr(error)))
        if as_json:
            click.echo(json.dumps({"status": "error", "objective": None, "error": cause}))
        click.echo(f"Error: {cause}", err=True)
        sys.exit(BAD_INPUT)


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text.capitalize() if text.lower() in ("true", "false") else text)
    except (ValueError, SyntaxError):
        return math.inf if text == "inf" else text


def _settings(pairs: Sequence[str], options: dict[str, str | None]) -> dict[str, Any]:
    if faulty := [pair for pair in pairs if "=" not in pair]:
        raise ValueError(f"--set takes NAME=VALUE, not {faulty[0]!r}")
    given = {name.replace("-", "_"): text for name, text in (pair.split("=", 1) for pair in pairs)}
    given |= {name: text for name, text in options.items() if text is not None}
    return translate({name: text if name.endswith("filename") else _literal(text) for name, text in given.items()})


def _setting_options(command: Any) -> Any:
    for name in sorted(CHECKS.keys() - {"callback", "record_history", "verbose"}, reverse=True):
        flags = [f"--{name.replace('_', '-')}", *(["--time-limit"] if name == "time_limit_secs" else [])]
        default = "1e-8 where that is cheap" if name in ("eps_abs", "eps_rel") else getattr(Settings, name)
        alone: dict[str, Any] = {"is_flag": True, "flag_value": "true", "default": None} if name == "vertex" else {}
        command = click.option(*flags, name, metavar="VALUE", help=f"Default: {default}.", **alone)(command)
    return command


def _reading_options(command: Any) -> Any:
    command = click.option("--set", "pairs", multiple=True, metavar="NAME=VALUE", help="Any setting of superscs.")(
        command
    )
    command = click.option("--max-bytes", default=MAX_BYTES, help="The most that a file may unpack to.")(command)
    return click.option("--relax", is_flag=True, help="Take integer variables as continuous.")(command)


@main.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")
@click.option("--quiet", "-q", is_flag=True, help="Leave out the live log.")
@click.option("--prices", is_flag=True, help="Add the duals and reduced costs of an MPS or LP file, by name.")
@click.option("--out", type=FILE, help="Save the solution, as .json or .npz.")
@click.option("--plot", type=FILE, help="Save a plot of the convergence.")
@click.option("--eps", metavar="VALUE", help="Sets both --eps-abs and --eps-rel.")
@_reading_options
@_setting_options
def solve(
    file: Path,
    as_json: bool,
    quiet: bool,
    prices: bool,
    out: Path | None,
    plot: Path | None,
    relax: bool,
    max_bytes: int,
    pairs: Sequence[str],
    **options: str | None,
) -> None:
    """Solve the problem in FILE."""
    with plain_errors(as_json):
        settings = {"verbose": not (as_json or quiet), "record_history": bool(plot)} | _settings(pairs, options)
        _check_apart([file], [out, plot], settings)
        if out:
            _check_output(out, (".json", ".npz"))
        if plot:
            from superscs import _plots

            _plots.check_target(plot)
        problem = read(file, relax=relax, max_bytes=max_bytes)
        if prices and problem._row_names is None:
            raise ValueError(f"--prices needs the names of an MPS or LP file, and {file} has none")
        _save_data(problem, settings)
        with redirect_stdout(sys.stderr if as_json else sys.stdout):
            result = solver.solve(problem.data, problem.cone, **settings)
        summary = _summary(problem, result) | _basis(result) | (_prices(problem, result) if prices else {})
        if out:
            _save_solution(out, problem, result, summary)
    if as_json:
        click.echo(json.dumps({key: _finite(value) for key, value in summary.items()}))
    else:
        click.echo(
            f"status:          {summary['status']}\nobjective:       {summary['objective']:.9g} ({problem.sense})"
        )
        if "bound" in summary:
            click.echo(f"bound:           {summary['bound']:.9g}\nnodes:           {summary['nodes']}")
        for label, key in (("primal residual:", "res_pri"), ("dual residual:", "res_dual"), ("gap:", "gap")):
            if math.isfinite(summary[key]):
                click.echo(f"{label:17}{summary[key]:.2e}")
        if prices:
            _show_table(("row", "dual"), summary["row_names"], summary["duals"])
            _show_table(("variable", "value", "reduced cost"), summary["names"], result.x, summary["reduced_costs"])
    if plot:  # last, so that a failure here loses nothing else
        with plain_errors():
            _plots.save(_plots.convergence(result.info.history, file.name), plot)
    if result.info.status_val == SIGINT:
        sys.exit(INTERRUPTED)
    sys.exit(VERDICT if result.info.status_val in (SOLVED, INFEASIBLE, UNBOUNDED) else LIMIT)


@main.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--time-limit", default=60.0, show_default=True, help="Seconds for the whole explanation.")
@_reading_options
def explain(file: Path, time_limit: float, relax: bool, max_bytes: int, pairs: Sequence[str]) -> None:
    """Say why the problem in FILE is infeasible, unbounded or hard."""
    from superscs.explanation.api import explain as explanation_of

    with plain_errors():
        settings = _settings(pairs, {})
        _check_apart([file], [], settings)
        problem = read(file, relax=relax, max_bytes=max_bytes)
        _save_data(problem, settings)
        found = explanation_of(problem, time_limit=time_limit, **settings)
        click.echo(found.text())
    sys.exit(LIMIT if found.status in ("inaccurate", "unfinished") else VERDICT)


def _check_output(path: Path, endings: Sequence[str]) -> None:
    check_writable(path)
    if path.suffix.lower() not in endings:
        raise ValueError(f"cannot write {path}: its name must end in {' or '.join(endings)}")


def _check_apart(inputs: Sequence[Path], outputs: Sequence[Path | None], settings: dict[str, Any]) -> None:
    """No file that is written may be one that is read, or another that is written. A device may take several."""
    named = [*outputs, settings.get("log_csv_filename"), settings.get("write_data_filename")]
    paths = [path for path in map(Path, filter(None, named)) if path.is_file() or not path.exists()]
    for place, path in enumerate(paths):
        if any(_is_same_file(path, file) for file in inputs):
            raise ValueError(f"cannot write {path}: it is the problem's own file")
        if any(_is_same_file(path, other) for other in paths[:place]):
            raise ValueError(f"cannot write {path}: two options name it")


def _is_same_file(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()


def _save_data(problem: Problem, settings: dict[str, Any]) -> None:
    """In place of the solver, which knows neither the sense, nor the constant, nor the names."""
    if (path := settings.pop("write_data_filename", None)) is not None:
        write_atomically(path, rendered(npz, problem))


def _summary(problem: Problem, result: Result) -> dict[str, Any]:
    info = result.info
    head = {"superscs_solution": SOLUTION_VERSION, "status": info.status, "objective": problem.objective(info.pobj)}
    facts = {
        key: info[key] for key in ("status_val", "res_pri", "res_dual", "gap", "iter", "accuracy", "objective_error")
    }
    if has_integers(problem.data):
        facts |= {"bound": problem.objective(info.bound), "mip_gap": info.mip_gap, "nodes": info.nodes}
    return head | {"sense": problem.sense} | facts | {"seconds": (info.setup_time + info.solve_time) / 1e3}


def _basis(result: Result) -> dict[str, Any]:
    if result.basis is None:
        return {}
    return {"basic_variables": result.basis.variables, "basic_slacks": result.basis.slacks}


def _prices(problem: Problem, result: Result) -> dict[str, Any]:
    duals, reduced_costs = problem.prices(result)
    return {"row_names": problem.row_names, "duals": duals, "names": problem.names, "reduced_costs": reduced_costs}


def _show_table(heads: Sequence[str], names: Sequence[str], *columns: np.ndarray) -> None:
    names = [heads[0], *map(printable, names)]
    cells = [[head, *(f"{value:.9g}" for value in column)] for head, column in zip(heads[1:], columns)]
    width = min(max(map(len, names)), WIDEST_NAME)
    lines = [name.ljust(width) + "".join(f"{cell:>18}" for cell in row) for name, *row in zip(names, *cells)]
    click.echo("\n" + "\n".join(lines))


def _finite(value: Any) -> Any:
    """JSON has no infinity and no NaN."""
    if isinstance(value, np.ndarray):
        return [_finite(entry) for entry in value.tolist()]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _save_solution(path: Path, problem: Problem, result: Result, summary: dict[str, Any]) -> None:
    content: dict[str, Any] = summary | {key: result[key] for key in "xys"}
    content |= {"names": problem.names} if problem.names else {}
    if path.suffix.lower() == ".json":
        write_atomically(path, json.dumps({key: _finite(value) for key, value in content.items()}).encode())
    else:
        np.savez(archive := io.BytesIO(), **content)
        write_atomically(path, archive.getvalue())


def comparison_options(command: Any) -> Any:
    for option in (
        click.option("--history", is_flag=True, help="Add residual histories to the plot, from logged runs."),
        click.option("--plot", type=FILE, help="Save the performance profile."),
        click.option("--out", type=FILE, help="Save the rows, as .csv or .json."),
        click.option("--time-limit", default=60.0, show_default=True, help="Seconds for each solve."),
        click.option("--eps", default=1e-6, show_default=True, help="The tolerance for all solvers."),
        click.option("--clarabel", is_flag=True, help="Run Clarabel too."),
        click.option("--with", "peers", multiple=True, metavar="NAME", help="Run highs, piqp, qoco or sdpa too."),
    ):
        command = option(command)
    return command


def run_comparison(problems: dict[str, Callable[[], Problem]], settings: dict[str, Any], **options: Any) -> None:
    """Run with the values of `comparison_options`, and exit."""
    from superscs.comparison import terminal

    solvers = ["superscs", "scs"] + ["clarabel"] * options["clarabel"] + list(options["peers"])
    runner = Runner(solvers, options["eps"], options["time_limit"], options["history"], settings)
    if options["out"]:
        _check_output(options["out"], (".csv", ".json"))
    sys.exit(BAD_INPUT if terminal.run_comparison(problems, runner, options["out"], options["plot"]) else VERDICT)


@main.command()
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@comparison_options
@_reading_options
def compare(paths: Sequence[Path], relax: bool, max_bytes: int, pairs: Sequence[str], **options: Any) -> None:
    """Run superscs and SCS on problem files, or on all those in folders, and verify every answer."""
    with plain_errors():
        files: dict[Path, None] = {}
        for path in paths:
            found = (file for file in sorted(path.rglob("*")) if file.is_file() and format_of(file.name))
            files |= dict.fromkeys(found if path.is_dir() else [path])
        if not files:
            raise ValueError(f"there is no problem file in {', '.join(map(str, paths))}")
        short = len({file.name for file in files}) == len(files)
        loaders: dict[str, Callable[[], Problem]] = {
            file.name if short else str(file): partial(read, file, relax=relax, max_bytes=max_bytes) for file in files
        }
        settings = _settings(pairs, {})
        _check_apart(list(files), [options["out"], options["plot"]], settings)
        run_comparison(loaders, settings, **options)

"""`python -m problems NAME` runs an experiment or a benchmark."""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from problems import (
    ablation,
    batches,
    campaign,
    cones,
    conflicts,
    enumerated,
    families,
    gpu,
    gradients,
    lasso,
    masses,
    projections,
    reading,
    resolves,
    scaling,
    slopes,
    small,
    sparse_sdp,
    threads,
    vertices,
)
from superscs import Problem, cli

QUICK = click.option("--quick", is_flag=True, help="A small run of the same kind.")
FOLDER = click.option(
    "--out",
    "folder",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    default=".",
    help="The folder for the plot.",
)


@click.group(help="The SuperMann paper's experiments, and benchmarks of superscs.")
def main() -> None:
    pass


for module in (cones, projections, lasso):
    main.command(module.__name__.rpartition(".")[2], help=module.__doc__)(FOLDER(QUICK(module.main)))
STARTS = click.option("--starts", type=click.IntRange(1), help="For each K and N: 25, or 4 if quick.")
main.command("masses", help=masses.__doc__)(FOLDER(QUICK(STARTS(masses.main))))
for module in (ablation, resolves, batches, threads, reading, small, gradients, sparse_sdp):
    main.command(module.__name__.rpartition(".")[2], help=module.__doc__)(QUICK(module.main))
LIMIT = click.option("--limit", default=90.0, show_default=True, help="Seconds for each solve.")
main.command("scaling", help="Time and memory at 1, 10 and 100 times the nonzeros.")(LIMIT(QUICK(scaling.main)))


@main.command("gpu", help=gpu.__doc__)
@click.option("--device", default="cuda", show_default=True)
@click.option("--size", "sizes", type=float, multiple=True, default=(10, 50), help="Millions of nonzeros: 10 and 50.")
@LIMIT
def run_gpu(device: str, sizes: tuple[float, ...], limit: float) -> None:
    with cli.plain_errors():
        gpu.main(device, sizes, limit)


@main.command("campaign", help=campaign.__doc__)
@click.option("--count", default=5000, show_default=True)
@click.option("--mode", type=click.Choice(list(campaign.MODES)), default="default", show_default=True)
@click.option("--first", default=0, show_default=True, help="The first seed.")
def run_campaign(count: int, mode: str, first: int) -> None:
    sys.exit(not campaign.main(count, mode, first))


@main.command("slopes", help="Gradients against closed forms.")
@click.option("--count", default=5400, show_default=True)
@click.option("--first", default=0, show_default=True, help="The first seed.")
def run_slopes(count: int, first: int) -> None:
    sys.exit(not slopes.main(count, first))


@main.command("enumerated", help="Small integer problems against the enumeration of their points, by each method.")
@click.option("--count", default=3000, show_default=True)
@click.option("--first", default=0, show_default=True, help="The first seed.")
def run_enumerated(count: int, first: int) -> None:
    sys.exit(not enumerated.main(count, first))


@main.command("exacting", help="CVXPY models with integers and sizes up to 1e12, by each method.")
@click.option("--count", default=780, show_default=True)
@click.option("--first", default=0, show_default=True, help="The first seed.")
def run_exacting(count: int, first: int) -> None:
    from problems import exacting, tally  # these need CVXPY

    seeds, methods = range(first, first + count), ("auto", "branch", "outer")
    are_right = [tally.report(exacting.trial, exacting.FAMILIES, seeds, (method,)) for method in methods]
    sys.exit(not all(are_right))


def _add_campaign_of_models(name: str, usual_count: int, text: str) -> None:
    @main.command(name, help=text)
    @click.option("--count", default=usual_count, show_default=True)
    @click.option("--first", default=0, show_default=True, help="The first seed.")
    @click.option("--clarabel", is_flag=True, help="Run Clarabel too.")
    def run(count: int, first: int, clarabel: bool) -> None:
        from problems.tally import report  # these need CVXPY

        models = import_module(f"problems.{name}")
        solvers = ("SUPERSCS", "CLARABEL") if clarabel else ("SUPERSCS",)
        sys.exit(not report(models.trial, models.FAMILIES, range(first, first + count), solvers))


_add_campaign_of_models("atoms", 3400, "CVXPY models with closed-form answers, at default settings.")
_add_campaign_of_models("untidy", 1500, "CVXPY models with noise, far bounds, repeated rows and slight conflicts.")
_add_campaign_of_models("lopsided", 3640, "CVXPY models whose parts differ in cost or size by up to 1e12.")


@main.command("planted", help="Cone programs with one solution, in parts that differ by up to 1e9.")
@click.option("--count", default=2000, show_default=True)
@click.option("--first", default=0, show_default=True, help="The first seed.")
def run_planted(count: int, first: int) -> None:
    from problems import planted, tally  # these need CVXPY

    seeds = range(first, first + count)
    sys.exit(not tally.report(lambda seed, _: planted.trial(seed), planted.FAMILIES, seeds, ("SUPERSCS",)))


@main.command("conflicts", help=conflicts.__doc__)
@click.argument("files", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option("--limit", default=10.0, show_default=True, help="Seconds for each.")
def run_conflicts(files: list[Path], limit: float) -> None:
    conflicts.main(files, limit)


@main.command("vertices", help=vertices.__doc__)
@click.argument("files", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@LIMIT
def run_vertices(files: list[Path], limit: float) -> None:
    vertices.main(files, limit)


@main.command(help="Run superscs and SCS on the seeded families.")
@QUICK
@cli.comparison_options
def compare(quick: bool, **options: Any) -> None:
    problems: dict[str, Callable[[], Problem]] = {
        f"{name}-{size}": partial(family, size)
        for name, family in families.FAMILIES.items()
        for size in ((1_000,) if quick else (3_000, 10_000, 30_000))
    }
    with cli.plain_errors():
        cli.run_comparison(problems, {}, **options)


if __name__ == "__main__":
    main(prog_name="python -m problems")

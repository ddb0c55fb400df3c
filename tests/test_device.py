"""The loop for a GPU, which runs here on the processor unless PyTorch finds one."""

import subprocess
import sys
from collections import Counter

import cvxpy as cp
import numpy as np
import pytest
from click.testing import CliRunner
from scipy.sparse.linalg import aslinearoperator

from problems import large, random_cone
from superscs import cli
from superscs._threads import SERIAL
from superscs.cones.composite import Product
from superscs.methods.matrix_free.compiled import CompiledSteps
from superscs.problem.cone_dict import read_cone
from tests.support import EVERY_CONE, assert_right, program, random_problem, solve
from tests.test_cli import SAMPLES
from tests.test_matrix_free import NONE, SMALL, iterates, saddle_of
from tests.test_whole_cones import CONES

torch = pytest.importorskip("torch")
from torch.utils._python_dispatch import TorchDispatchMode  # noqa: E402

from superscs.methods.matrix_free.device import DeviceSteps  # noqa: E402

DEVICE = "cuda" if torch.cuda.is_available() else "cpu"
STANDARD = {key: value for key, value in EVERY_CONE.items() if key not in ("bl", "bu")}  # presolve takes the box
BATCHES = {
    "second-order": {"q": [1, 3, 7, 3, 2] * 20},
    "one size": {"q": [4] * 50},
    "PSD": {"s": [1, 3, 12, 3] * 5},
    "complex PSD": {"cs": [1, 2, 6] * 5},
    "exponential": {"ep": 3000},
    "dual exponential": {"ed": 3000},
    "power": {"p": [0.3, -0.6, 0.5, 0.01, -0.999, 0.0, 1.0, -1.0] * 400},
}


@pytest.fixture(autouse=True)
def one_thread():
    """Beside other tests, PyTorch's threads would spend their time waiting for one another."""
    torch.set_num_threads(1)


class Operations(TorchDispatchMode):
    def __init__(self):
        super().__init__()
        self.seen = Counter()

    def __torch_dispatch__(self, operation, types, arguments=(), keywords=None):
        self.seen[operation] += 1
        return operation(*arguments, **(keywords or {}))

    def crossings(self):
        """Those that bring in an array, or whose result or its shape the host must wait for."""
        waits = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}
        names = ("lift_fresh", "_to_copy", "detach", "linalg_eigh", "linalg_svd")
        return {
            str(one): count
            for one, count in self.seen.items()
            if (waits & set(one.tags) and one is not torch.ops.aten.index.Tensor)  # which waits only for a mask
            or any(name in str(one) for name in names)
        }


@pytest.mark.parametrize("cone", BATCHES.values(), ids=BATCHES)
@pytest.mark.parametrize("spread", [0, 6])
def test_batched_projections_are_the_compiled_ones(cone, spread):
    (run,), rng = read_cone(cone).cones, np.random.default_rng(spread)
    project, sizes = run.batched(torch.device(DEVICE)), run.blocks()
    for _ in range(2):  # the second starts from the wrong roots
        points = rng.standard_normal(run.size) * 10 ** rng.uniform(-spread, spread, run.size)
        points *= rng.random(run.size) < 0.9
        exact = points.copy()
        Product(read_cone(cone)).project_dual(exact)
        norms = np.repeat(np.maximum.reduceat(abs(points), sizes.cumsum() - sizes), sizes)
        for is_near in (False, True):
            found = project(torch.tensor(points, device=DEVICE), is_near).cpu().numpy()
            assert (abs(found - exact) <= 1e-10 * norms).all()


@pytest.mark.parametrize("quadratic", [False, True])
def test_the_iterates_are_the_compiled_ones(quadratic):
    known = random_problem(0, STANDARD, quadratic=quadratic)
    saddle = saddle_of(known.data, known.cone)
    start = np.random.default_rng(0).standard_normal(saddle.n + saddle.m)
    both = DeviceSteps(saddle, torch.device(DEVICE)), CompiledSteps(saddle, SERIAL, True)
    np.testing.assert_allclose(*(iterates(steps, start, 0.7, 200) for steps in both), atol=1e-5)
    np.testing.assert_allclose(*(iterates(steps, start, 0.7, 1) for steps in both), atol=1e-5)


def test_whole_solves_take_the_same_course(monkeypatch):
    monkeypatch.setattr(DeviceSteps, "patience", CompiledSteps.patience)
    problem = large.FAMILIES["tv3d"](0.005)
    ours, theirs = (solve(problem.data, problem.cone, eps=1e-3, **how) for how in ({"device": DEVICE}, NONE))
    assert (ours.info.iter, ours.info.educated_steps) == (theirs.info.iter, theirs.info.educated_steps)
    np.testing.assert_allclose(ours.x, theirs.x, atol=1e-4)


@pytest.mark.parametrize("status", ["solved", "infeasible", "unbounded"])
def test_every_cone_and_status(status):
    known, rng = random_problem(1, n=6, quadratic=status == "solved"), np.random.default_rng(1)
    if status != "solved":
        known = getattr(random_cone, status)(rng, known.data["A"], known.cone)
    result = solve(known.data, known.cone, device=DEVICE)
    assert_right(known, result)
    assert result.info.lin_sys_solver == f"none ({DEVICE})"


@pytest.mark.parametrize("name", [name for name in CONES if name != "relative entropy"])
def test_other_cones_are_expanded_or_projected_on_the_host(name):
    known = random_problem(1, CONES[name] | {"l": 6}, 4, quadratic=True)
    result = solve(known.data, known.cone, eps=1e-5, device=DEVICE)
    assert_right(known, result, 1e-5)
    assert ("expansion" in result.info.reductions) == (name != "entropy")


def test_bounds_alone_and_a_limit():
    result = solve(program([[1, 0], [0, -2]], [4, -2], [-1, 1]), {"l": 2}, device=DEVICE)
    assert result.x == pytest.approx([4, 1])
    known = random_problem(0, SMALL)
    assert solve(known.data, known.cone, device=DEVICE, max_iters=5).info.status == "unfinished (reached max_iters)"


def test_steps_neither_cross_to_the_host_nor_wait():
    known = random_problem(0, STANDARD)
    steps = DeviceSteps(saddle := saddle_of(known.data, known.cone), torch.device(DEVICE))
    steps.start_at(np.ones(saddle.n + saddle.m))
    with Operations() as operations:
        steps.begin_stage(None, 1.0)
        steps.anchor_at(None)
        steps.take(3)
        steps.begin_stage(steps.look()[1], 2.0)
    assert operations.seen and operations.crossings() == {}
    for crossing in (lambda: steps.length(steps.roots), lambda: steps.send(np.ones(2)), lambda: bool(steps.roots[0])):
        with Operations() as operations:
            crossing()
        assert operations.crossings()


def test_the_data_cross_once_and_long_vectors_come_back_only_for_checks(monkeypatch):
    problem, sent, fetched = large.FAMILIES["matching"](0.01), [], []
    tensor, fetch = torch.tensor, DeviceSteps.fetch
    monkeypatch.setattr(torch, "tensor", lambda data, **how: sent.append(np.size(data)) or tensor(data, **how))
    monkeypatch.setattr(DeviceSteps, "fetch", lambda self, array: fetched.append(array.numel()) or fetch(self, array))
    long_ones = []
    for limit in (1, 2000):
        del sent[:], fetched[:]
        info = solve(problem.data, problem.cone, device=DEVICE, eps=1e-12, max_iters=limit, record_history=True).info
        long_ones.append([size for size in sent if size > 20])
    assert long_ones[0] == long_ones[1] and info.iter == 2000
    assert sum(size > 20 for size in fetched) == len(info.history) < 20 and len(fetched) < info.iter / 10


def test_the_operations_of_a_step_do_not_grow_with_the_cones():
    counts = []
    for copies in (2, 9):
        known = random_problem(0, {"q": [3, 4] * copies, "s": [2, 3] * copies, "ep": copies, "p": [0.3] * copies})
        steps = DeviceSteps(saddle := saddle_of(known.data, known.cone), torch.device(DEVICE))
        with Operations() as operations:
            iterates(steps, np.ones(saddle.n + saddle.m), 1.0, 2)
        counts.append(operations.seen)
    assert counts[0] == counts[1]


def test_from_cvxpy_and_the_command_line():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.norm(x - [1, -2, 2])), [x >= 0])
    assert problem.solve(solver="SUPERSCS", device=DEVICE) == pytest.approx(2, rel=1e-5)
    assert problem.solver_stats.extra_stats.info.lin_sys_solver == f"none ({DEVICE})"
    ran = CliRunner().invoke(cli.main, ["solve", str(SAMPLES / "small.qps"), "--device", DEVICE])
    assert ran.exit_code == 0 and "status:          solved" in ran.output


@pytest.mark.parametrize("settings", [{"device": "cuda"}, {"gpu": True, "use_indirect": True}, {"device": "cuda:3"}])
def test_without_a_gpu_the_error_says_so(settings, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.raises(ValueError, match="needs a GPU, and PyTorch .* finds none"):
        solve(program([[1]], [1], [-1]), {"l": 1}, **settings)


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({}, {"device": "tpu"}, "device must be 'cuda'"),
        ({}, {"device": "cpu", "linear_solver": "direct"}, "solves no linear systems"),
        ({}, {"device": "cpu", "smoothing": True}, "needs a factorisation"),
        ({"A": aslinearoperator(np.eye(1))}, {"device": "cpu"}, "needs the entries of A"),
    ],
)
def test_what_a_device_cannot_do(changes, settings, message):
    with pytest.raises(ValueError, match=message):
        solve(program([[1]], [1], [-1]) | changes, {"l": 1}, **settings)


def test_without_pytorch_the_error_names_the_extra():
    script = "import sys; sys.modules['torch'] = None; import superscs; superscs.solve(%s, {'l': 1}, device='cuda')"
    data = {"A": [[1.0]], "b": [1.0], "c": [-1.0]}
    ran = subprocess.run([sys.executable, "-c", script % data], capture_output=True, text=True)
    assert "ImportError: a device needs PyTorch" in ran.stderr and "superscs[gpu]" in ran.stderr

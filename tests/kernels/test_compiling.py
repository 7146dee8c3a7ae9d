"""A job compiles what it uses, says so once, and keeps it in a cache of bounded size."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from running import predprey

import predprey_dask as pp
from predprey_dask._kernels.compiling import cache

RUN = ("run", "alternating", "--size=256", "--samples=1")


@pytest.mark.linux
@pytest.mark.long
def test_a_first_run_compiles_only_its_parts_into_the_home_folder():
    env = {k: v for k, v in os.environ.items() if k not in ("PREDPREY_CACHE", "XDG_CACHE_HOME")}
    env["HOME"] = os.getcwd()
    first = predprey(*RUN, "one.zarr", env=env)
    assert first.stderr.count("compiling") == 1
    sources = "".join(p.read_text() for p in Path(".cache/predprey-dask").glob("*/kernel.py"))
    assert set(re.findall(r"forcing\.(\w+) import CLIMATE", sources)) == {"alternating"}
    assert "observing" not in sources
    assert "delays" not in sources
    assert "compiling" not in predprey(*RUN, "two.zarr", env=env).stderr


ADDER = """
import ctypes, sys
from predprey_dask._kernels.compiling import cache
from predprey_dask._kernels.lanes.state import Lane
cache.MAX_BYTES = int(sys.argv[1])
for number in sys.argv[2:]:
    function = f"scalar(lambda lane, argument: argument + {number})"
    source = cache.part_source(Lane, function, {cache.jit.__name__: "scalar"})
    print(ctypes.CFUNCTYPE(*[ctypes.c_int64] * 3)(cache.address_of(source))(0, 1))
"""


def adder(*numbers, most=cache.MAX_BYTES, **env):
    env = os.environ | {"PREDPREY_CACHE": "cache"} | env
    command = [sys.executable, "-c", ADDER, *map(str, (most, *numbers))]
    return subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True)


def sums(process):
    return [int(line) for line in process.communicate(timeout=120)[0].split()]


def test_the_cache_is_shared_safely_heals_and_stays_bounded():
    racers = [adder(1, 2, 3), adder(3, 2, 1), adder(1, NUMBA_CPU_NAME="generic")]
    assert [sums(racer) for racer in racers] == [[2, 3, 4], [4, 3, 2], [2]]
    files = list(Path("cache").glob("*/__pycache__/*.nbc"))
    assert len(files) == 4  # another processor's code has a folder of its own
    size = max(file.stat().st_size for file in files)
    for file in files:
        file.write_bytes(b"cut short")
    assert sums(adder(1, *range(10, 20), most=4 * size)) == [2, *range(11, 21)]
    assert 0 < sum(f.stat().st_size for f in Path("cache").glob("*/__pycache__/*")) <= 4 * size


def test_the_cache_is_pruned_at_first_and_then_only_as_it_fills(monkeypatch):
    def add_kernel(number):
        folder = Path(f"predprey_kernel_{number}")
        (folder / "__pycache__").mkdir(parents=True)
        (folder / "__pycache__" / "code").write_bytes(bytes(10))
        os.utime(folder, (number, number))
        cache._prune_if_due(folder)
        return len(list(Path().glob("predprey_kernel_*")))

    monkeypatch.setattr(cache, "MAX_BYTES", 480)  # room for 48, and a pruning after every third
    monkeypatch.setattr(cache, "_bytes_until_pruning", 0)
    counts = [add_kernel(number) for number in range(1, 53)]
    assert counts[44:] == [45, 45, 46, 47, 45, 46, 47, 45]
    assert Path("predprey_kernel_52").exists()
    assert not Path("predprey_kernel_1").exists()


def test_the_trimmed_compiler_needs_no_help_with_the_main_model():
    pp.Scenario("variable-territory", "alternating").evaluate(T1=1)
    assert not cache.jit._uses_stock_compiler


# Its function is too long for LLVM to inline, so it keeps its name in the machine code.
CLOSURES = f"""
from predprey_dask._kernels.compiling.jit import scalar
def iterator(number):
    @scalar
    def iterate(lane, x):
        {"; ".join(["x = (x * x + number) % 1009"] * 60)}
        return x
    return iterate
"""
ITERATOR = """
import ctypes, sys
from predprey_dask._kernels.compiling import cache
from predprey_dask._kernels.lanes.state import Lane
for number in sys.argv[1:]:
    source = cache.part_source(Lane, f"iterator({number})", {"closures": "iterator"})
    print(ctypes.CFUNCTYPE(*[ctypes.c_int64] * 3)(cache.address_of(source))(0, 1))
"""


def test_closures_of_one_name_that_two_processes_have_cached_stay_apart():
    def results(*numbers):
        command = [sys.executable, "-c", ITERATOR, *numbers]
        env = os.environ | {"PREDPREY_CACHE": "cache"}
        return subprocess.check_output(command, env=env, text=True).split()

    Path("closures.py").write_text(CLOSURES)
    apart = results("1") + results("2")
    assert apart[0] != apart[1]
    assert results("1", "2") == apart


SOLVER = """
import sys
import predprey_dask as pp
if sys.argv[1] == "import":
    sys.modules["predprey_dask._kernels.compiling.pipeline"] = None
elif sys.argv[1] == "pass":
    from predprey_dask._kernels.compiling import pipeline
    pipeline._LinkOnlyLowering.run_pass = lambda self, state: state.gone_in_a_new_numba
if sys.argv[2] == "map":
    print(float(pp.Scenario("ricker").evaluate(r=3)["final_N"]).hex())
else:
    from predprey_dask._kernels.compiling import cache
    from predprey_dask._kernels.lanes.state import Lane
    imports = {cache.jit.__name__: "scalar"}
    cache.address_of(cache.part_source(Lane, "scalar(lambda a, b: b)", imports))
print(sys.modules["predprey_dask._kernels.compiling.jit"]._uses_stock_compiler)
"""


@pytest.mark.long
def test_the_stock_compiler_takes_over_with_the_same_bits_if_the_trimmed_one_fails():
    def printed(*words):
        env = os.environ | {"PREDPREY_CACHE": "cache"}
        return subprocess.check_output([sys.executable, "-c", SOLVER, *words], env=env, text=True)

    chaotic = float(pp.Scenario("ricker").evaluate(r=3)["final_N"]).hex()
    assert printed("pass", "map").split() == [chaotic, "True"]
    assert printed("import", "part").split() == ["True"]

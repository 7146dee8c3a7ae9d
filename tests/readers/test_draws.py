"""Posterior draws as CmdStan, R and ArviZ write them."""

import math
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from running import DATA, predprey

import predprey_dask as pp
from predprey_dask._readers.points import read_table

TABLES = DATA / "tables"
LOGISTIC = {
    "parameters": {"r": 1.0, "K": 50.0, "gamma": 0.0, "beta": {"value": 0.0, "unit": "1"}},
    "equations": {"N": "r * N * (1 - N / K) - gamma * beta"},
    "initial": {"N": 10.0},
}
RIGHT = {"K": [100, 110], "r": [0.5, 0.6]}
SAMPLER = "lp__,accept_stat__,stepsize__,treedepth__,n_leapfrog__,divergent__,energy__"


def drawn(table):
    scenario = pp.Scenario(LOGISTIC, uncertain={"table": table})
    return scenario._spec.problem.uncertain.to_table()["table"]["values"]


def drawn_from(text, **options):
    Path("draws.csv").write_text(text)
    return drawn({"file": "draws.csv", **options})


def stan_chain(draws, warmup=0, saves="true", thin=1, is_marked=True, comments=0):
    settings = [
        "stan_version_major = 2",
        "method = sample (Default)",
        f"    num_samples = {len(draws) * thin}",
        f"    num_warmup = {warmup}",
        f"    save_warmup = {saves}",
        f"    thin = {thin}",
        "      gamma = 0.05 (Default)",
        'file = a,"b',
        *["more"] * comments,
    ]
    lines = [*(f"# {each}" for each in settings), f"{SAMPLER},r"]
    if saves in ("1", "true"):
        lines += ["-900,1,1,2,3,0,8,77"] * math.ceil(warmup / thin)
    if is_marked:
        lines += ["# Adaptation terminated", "# Step size = 0.9", "# 1, 1, 1, 1, 1, 1, 1, 9"]
    lines += [f"-7,1,1,2,3,0,8,{r!r}" for r in draws]
    lines += ["# ", "#  Elapsed Time: 0.01 seconds (Warm-up)", "#        0.02 seconds (Total)", "#"]
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("stan-two.csv", {"K": [100, 100], "r": [0.5, 0.5]}),
        ("stan-warmup.csv", {"r": [0.5, 0.5]}),
        ("r-table.txt", RIGHT),
    ],
)
def test_draws_with_only_bookkeeping_beside_them_give_no_notice(name, values):
    assert drawn(TABLES / name) == values


def test_a_comment_is_no_draw():
    with pytest.warns(pp.Notice, match=r"Columns used: r. Not used: b, c, d, e, f, g, h, lp__"):
        assert drawn(TABLES / "stan-metric.csv") == {"r": [0.5, 0.5]}


def test_an_unused_column_is_named_and_can_be_mapped_or_ignored():
    file = TABLES / "brms.csv"
    with pytest.warns(pp.Notice, match=r'used: K. Not used: b_r_Intercept.*r = "b_r_Intercept"'):
        assert drawn(file) == {"K": [100, 110]}
    mapped = drawn({"file": file, "columns": {"r": "b_r_Intercept"}})
    assert mapped == {"K": [100, 110], "r": [0.5, 0.5]}
    assert drawn({"file": file, "ignore": "b_*"}) == {"K": [100, 110]}


@pytest.mark.parametrize(
    "text",
    [
        '"","r","K"\n"1",0.5,100\n"2",0.6,110\n',
        '"";"r";"K"\n"1";0,5;100\n"2";0,6;110\n',
        '"r" "K"\n0.5 100\n0.6 110\n',
        '"r" "K"\n"170" 0.5 100\n"23" 0.6 110\n',
        '"r","K"\n"1",0.5,100\n"2",0.6,110\n',
        "r\tK\n1\t0.5\t100\n2\t0.6\t110\n",
        '"r" "K"\n"draw one" 0.5 100\n"draw two" 0.6 110\n',
        "r,K,lprior,lp__,.chain,.iteration,.draw\n0.5,100,-1,-2,1,1,1\n0.6,110,-1,-2,1,2,2\n",
        ",r,K\n0,0.5,100\n1,0.6,110\n",
        "# r K\n5.0e-01 1.0e+02\n6.0e-01 1.1e+02\n",
        "# r,K\n0.5,100\n#9,900\n# 9,900\n0.6,110\n",
        "chain,draw,\"('posterior', 'r')\",\"('posterior', 'K')\",\"('prior', 'r')\"\n"
        "0,0,0.5,100,9\n0,1,0.6,110,9\n",
        "lp__,log_p__,log_g__,r,K\n0,0,0,9,9\n0,-1,-2,0.5,100\n0,-1,-2,0.6,110\n",
        "K,r,lp__\n9,9,0\n,,# Adaptation terminated\n7,7,# 7\n100,0.5,0\n110,0.6,0\n",
        "# method = variational\nlp__,r,K\n0,9,9\n0,0.5,100\n0,0.6,110\n",
        "# warmup=1\n# save_warmup=1\nlp__,r,K\n0,9,9\n0,0.5,100\n0,0.6,110\n",
        "# num_warmup = 9\n# save_warmup = 1\n# algorithm = fixed_param\n"
        "lp__,r,K\n0,0.5,100\n0,0.6,110\n",
    ],
)
def test_draws_as_tools_write_them(text):
    assert drawn_from(text) == RIGHT


def test_a_row_name_does_not_join_the_only_column():
    assert drawn_from('"K"\n"1" 100\n"2" 110\n') == {"K": [100, 110]}
    assert drawn_from('"K"\n"1",100\n"2",110\n') == {"K": [100, 110]}


@pytest.mark.parametrize(
    ("header", "title"),
    [
        ("beta.1,beta.2", "beta.2"),
        ("beta.1,beta.2", "beta[2]"),
        ("beta[1],beta[2]", "beta[2]"),
        ('"beta[1,1]","beta[1,2]"', "beta[1,2]"),
        ("beta.1.1,beta.1.2", "beta[1,2]"),
        ("\"('posterior', 'beta[0]', 0)\",\"('posterior', 'beta[1]', 1)\"", "beta[1]"),
        ("\"('beta', 'hare')\",\"('beta', 'lynx')\"", "beta[lynx]"),
    ],
)
def test_an_element_of_a_vector_is_mapped(header, title):
    text = f"{header}\n9,0.5\n9,0.6\n"
    assert drawn_from(text, columns={"r": title}, ignore=["beta"]) == {"r": [0.5, 0.6]}
    with pytest.raises(pp.InputError, match=r"no column named after a parameter.*columns = "):
        drawn_from(text)


def test_a_mapping_replaces_the_match_by_name():
    assert drawn_from("r,K\n100,0.5\n110,0.6\n", columns={"r": "K", "K": "r"}) == RIGHT


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("b.1,K\n1,2\n", {"columns": {"r": "b.2"}}, "unknown column.*Did you mean 'b.1'"),
        ("b,K\n1,2\n", {"columns": {"R0": "b"}}, "unknown parameter"),
        ("r,K\n1,5,100\n2,5,110\n", {}, "line 2: 3 cells under 2 titles"),
        ("r;K\n0,5;100;7\n0,6;110;8\n", {}, "line 2: 3 cells under 2 titles"),
        ("r\n0.5\n#N/A\n", {}, "line 3: r is '#N/A'"),
        ('r,note\n0.5,"a\n0.6,b\n', {}, "line 2: a quote is left open"),
        ("# num_warmup = 9\n# save_warmup = 1\nlp__,r\n0,1\n", {}, "only warm-up"),
        ("# method = optimize\nlp__,r\n-9,1\n-2,2\n", {}, "optimiser"),
        ("# thin = 1\nlp__,r,K\n-9,1,2\n-2,2\n", {}, "line 4: the row is cut short"),
        ("lp__,r\n" + "0,9\n# Adaptation terminated\n0,1\n" * 2, {}, "joins several chains"),
    ],
)
def test_what_might_be_misread_is_refused(text, options, message):
    with pytest.raises(pp.InputError, match=message):
        drawn_from(text, **options)


@settings(max_examples=40)
@given(
    st.lists(st.lists(st.floats(0, 10), min_size=1, max_size=4), min_size=1, max_size=3),
    st.integers(0, 7),
    st.sampled_from(["0", "1", "true", "false"]),
    st.integers(1, 3),
    st.booleans(),
    st.sampled_from([0, 120]),
)
def test_only_the_draws_of_joined_chains_are_read(chains, warmup, saves, thin, marked, comments):
    text = "".join(stan_chain(each, warmup, saves, thin, marked, comments) for each in chains)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "output.csv")).write_text(text)
        points = read_table(path, {"r": "", "gamma": ""})
    assert points.inputs["r"].tolist() == [r for chain in chains for r in chain]


@given(
    st.lists(st.tuples(st.floats(0, 1e6), st.floats(-1, 1)), min_size=1, max_size=4),
    st.sampled_from([",.", ";,", "\t.", " ."]),
    st.sampled_from([{"index": False}, {}, {"index_label": False, "quoting": 2}]),
)
def test_what_pandas_writes_reads_back(rows, dialect, options):
    frame = pd.DataFrame(rows, columns=["r", "K"])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "draws.csv")
        frame.to_csv(path, sep=dialect[0], decimal=dialect[1], **options)
        points = read_table(path, {"r": "", "K": ""})
    assert {name: x.tolist() for name, x in points.inputs.items()} == frame.to_dict("list")


def test_chains_come_from_several_files():
    Path("chain_1.csv").write_text(stan_chain([0.1, 0.2], warmup=3))
    Path("chain_2.csv").write_text(stan_chain([0.3], warmup=3))
    assert drawn("chain_*.csv") == {"r": [0.1, 0.2, 0.3]}
    assert drawn([Path("chain_2.csv"), "chain_1.csv"]) == {"r": [0.3, 0.1, 0.2]}
    with pytest.raises(pp.InputError, match="must hold the same parameters"):
        drawn(["chain_1.csv", TABLES / "r-table.txt"])
    with pytest.raises(pp.InputError, match="no file matches"):
        drawn("fit_*.csv")


def test_the_posterior_group_of_inference_data():
    rates = np.arange(12.0).reshape(2, 3, 2)
    posterior = xr.Dataset(
        {"rate": (("chain", "draw", "site"), rates), "K": (("chain", "draw"), 1 + rates[..., 0])},
        {"site": ["north", "south"]},
    )
    posterior.to_netcdf("fit.nc", group="posterior", engine="h5netcdf")
    with pytest.warns(pp.Notice, match=r"Not used: rate\[north\]"):
        found = drawn({"file": "fit.nc", "columns": {"r": "rate[south]"}})
    assert found == {"K": [1, 3, 5, 7, 9, 11], "r": [1, 3, 5, 7, 9, 11]}
    posterior.to_netcdf("other.nc", group="prior", engine="h5netcdf")
    with pytest.raises(pp.InputError, match="group named posterior"):
        drawn("other.nc")


@pytest.mark.parametrize(
    "words",
    [
        ("simulate",),
        ("risk", "--runs=16"),
        ("sensitivity", "--dry-run"),
        ("run", "map.zarr", "--dry-run"),
    ],
    ids=lambda words: words[0],
)
def test_commands_say_which_columns_were_used(words):
    Path("draws.csv").write_text("lp__,b.1,T2\n-7,1,2\n-7,3,4\n")
    Path("spec.toml").write_text(
        'model = "variable-territory"\nclimate = "alternating"\n[parameters]\nt_max = 2\n'
        '[axes]\ne = [0, 1]\n[uncertain]\ntable = { file = "draws.csv", columns = { T1 = "b.1" } }'
    )
    said = predprey(words[0], "spec.toml", *words[1:]).stderr
    assert "draws.csv: 2 draw(s). Columns used: b.1 for T1, T2. Not used: lp__." in said

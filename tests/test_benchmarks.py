"""The benchmarks run, and write what they find into the page on performance and nothing else."""

import itertools
import re
import shutil
from functools import partial

import pytest

from benchmarks import command, job, machine, page, tables, turns


@pytest.fixture
def copies(tmp_path, monkeypatch):
    """Let the command write to a copy of the page and to a small README, on a plain processor."""
    shutil.copy(page.PAGE, tmp_path / "page.md")
    (tmp_path / "readme.md").write_text("Top\n<!-- begin headline -->\n<!-- end headline -->\nEnd")
    monkeypatch.setattr(page, "PAGE", tmp_path / "page.md")
    monkeypatch.setattr(page, "README", tmp_path / "readme.md")
    monkeypatch.setattr(machine, "has", lambda feature: feature == "avx2")


def text_of_page():
    return page.PAGE.read_text(encoding="utf-8")


def block(name):
    return text_of_page().split(f"<!-- begin {name} -->")[1].split("<!-- end ")[0].strip()


def scripted(name, quick, avx2):
    """Stand in for a benchmark's process, with a text that tells how it was run."""
    return {key: f"[{key} {'narrow' if avx2 else 'wide'}]" for key in page.blocks_of(name)}


def test_every_block_of_the_page_has_a_benchmark_and_every_table_is_in_a_block():
    names = re.findall(r"<!-- begin ([^/\s]+)", text_of_page())
    assert set(names) == {page.HEADLINE, *command.ON_THE_PAGE}
    by_hand = re.sub(r"(?s)<!-- begin (\S+) -->.*?<!-- end \1 -->", "", text_of_page())
    assert re.findall(r"(?m)^\| ([^`].*?) \|", by_hand) == ["Command"]


def test_a_named_benchmark_rewrites_only_its_blocks_and_the_readme_repeats_the_headline(
    copies, monkeypatch
):
    monkeypatch.setattr(command, "run_in_process", scripted)
    own_blocks = r"(?s)<!-- begin (sizes\S*) -->.*?<!-- end \1 -->"
    before = re.sub(own_blocks, "", text_of_page())
    assert command.main(["sizes"]) == 0
    assert (block("sizes"), block("sizes/alone")) == ("[sizes wide]", "[sizes/alone wide]")
    assert re.sub(own_blocks, "", text_of_page()) == before
    readme = page.README.read_text(encoding="utf-8")
    assert "\n\n[sizes/headline wide]\n\n" in readme
    assert (readme[:4], readme.count("<!--"), readme[-4:]) == ("Top\n", 2, "\nEnd")


@pytest.mark.parametrize("words", [["--quick"], ["--avx2"], ["sizes", "--quick"], ["deep"]])
def test_a_trial_writes_nothing(copies, monkeypatch, words):
    monkeypatch.setattr(command, "run_in_process", scripted)
    before = page.PAGE.read_bytes(), page.README.read_bytes()
    assert command.main(words) == 0
    assert (page.PAGE.read_bytes(), page.README.read_bytes()) == before


def test_a_failure_is_stated_and_each_result_is_saved_before_the_next_begins(copies, monkeypatch):
    def run(name, quick, avx2):
        if name == "records":
            raise KeyboardInterrupt
        return None if name == "kinds" else scripted(name, quick, avx2)

    monkeypatch.setattr(command, "run_in_process", run)
    with pytest.raises(KeyboardInterrupt):
        command.main([])
    assert "`kinds` failed" in block("kinds") and "`kinds` failed" in block("kinds/headline")
    assert (block("solvers"), block("stiff")) == ("[solvers wide]", "[stiff wide]")
    assert command.main(["kinds", "chance"]) == 1


def test_a_processor_with_avx512_also_gives_its_tables_without(copies, monkeypatch):
    monkeypatch.setattr(command, "run_in_process", scripted)
    monkeypatch.setattr(machine, "has", lambda feature: True)
    assert command.main([]) == 0
    assert re.fullmatch(r"(?s)\[kinds wide\].*without AVX-512.*\[kinds narrow\]", block("kinds"))
    assert block("kinds/headline") == "[kinds/headline wide]"
    assert block("coordinator") == "[coordinator wide]"


def test_an_unknown_name_is_refused_with_the_known_ones(capsys):
    with pytest.raises(SystemExit):
        command.main(["release"])
    assert "no benchmark 'release'. Choose from machine, sweep" in capsys.readouterr().err


def test_a_missing_or_broken_peer_gives_the_reason():
    assert tables.peer_or_reason(partial(__import__, "no_such_solver")) == "Not installed"
    assert tables.peer_or_reason(partial(int, "one")) == "Failed"


def test_a_ratio_holds_while_the_machine_drifts(monkeypatch):
    """One job is three times the other's work, and it alone meets a moment of double speed."""
    clock = [0.0]
    paces = itertools.chain([1, 0.5, 1.7, 1.7, 1.7, 1.7], itertools.repeat(1))

    def work(amount):
        clock[0] += amount * next(paces)

    monkeypatch.setattr(turns.time, "process_time", lambda: clock[0])
    jobs = {"a": turns.Turn(partial(work, 4), 4), "b": turns.Turn(partial(work, 3), 1)}
    assert turns.in_turns(jobs, 0, quick=False).speed("a", against="b") == pytest.approx(3)
    assert turns.fastest_of([jobs["b"], jobs["a"]]) is jobs["a"]


def test_the_tolerance_for_an_error_is_found_between_powers_of_ten():
    assert job.tolerance_for(3e-5, lambda rtol: 40 * rtol**0.8) == pytest.approx(7.5e-7**1.25)
    assert job.tolerance_for(3e-5, lambda rtol: 1e-3 + rtol) is None


def test_numbers_keep_two_significant_digits():
    assert [tables.rounded(x) for x in (0.4, 9.96, 12_890)] == ["0.40", "10", "13,000"]
    durations = [tables.duration(x) for x in (0.0073, 38.2, 384, 9000)]
    assert durations == ["7.3 ms", "38 s", "6.4 min", "2.5 h"]


@pytest.mark.long
@pytest.mark.parametrize("name", [*command.ON_THE_PAGE, *command.BY_NAME_ONLY])
def test_a_quick_run_of_a_benchmark_gives_figures_for_all_its_blocks(name, capfd):
    blocks = command.run_in_process(name, quick=True, avx2=False)
    printed, errors = capfd.readouterr()
    assert blocks is not None, errors
    assert sorted(blocks) == sorted(page.blocks_of(name))
    for text in list(blocks.values()) or [printed]:
        assert re.search(r"\d", text) and tables.FAILED not in text

import pytest

import bnc
from bnc.studies import read_study


@pytest.fixture
def read(tmp_path):
    (tmp_path / "more").mkdir()
    for name in ("a.mps.gz", "b.lp", "more/b.lp", "g.csv"):
        (tmp_path / name).touch()
    (tmp_path / "optima.csv").write_text("file,status,objective\na.mps.gz,optimal,1/2\nb.lp,infeasible,\n")

    def run(text):
        (tmp_path / "s.toml").write_text(text)
        return read_study(tmp_path / "s.toml")

    return run


def test_every_form(read):
    study = read("""
        time_limit = 5
        seeds = 2
        optima = "optima.csv"
        instances = [
            "*.gz",
            "**/*.lp",
            { command = "wireless", files = "g.csv", arguments = "--sir 9", optimum = 3 },
            { name = "demo", command = "tsp", arguments = ["--example", "two words"] },
        ]
        [settings]
        default = ""
        short = ["--time-limit", 1]
        peer = { program = "other --fast", only = ["a"] }
    """)
    assert [(i.name, i.arguments, i.optimum) for i in study.instances] == [
        ("a", ("solve", "a.mps.gz"), 0.5),
        ("b.lp", ("solve", "b.lp"), "infeasible"),
        ("more/b.lp", ("solve", "more/b.lp"), "infeasible"),
        ("g", ("wireless", "g.csv", "--sir", "9"), 3),
        ("demo", ("tsp", "--example", "two words"), None),
    ]
    plan = study._plan(study.root)
    assert len({job.key for job in plan}) == 2 * (5 + 5 + 1)
    assert [(job.arguments[2:], job.time_limit) for job in plan[:2]] == [
        (("--time-limit", "5.0", "--seed", "0"), 5),
        (("--time-limit", "1", "--seed", "0"), 1),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("seeds = [", "end of document"),
        ("timelimit = 5", "unknown key 'timelimit'"),
        ("format = 2", "format 2"),
        ("time_limit = -1", "time_limit"),
        ("time_limit = '5'", "time_limit"),
        ("seeds = [1, 1]", "twice"),
        ("seeds = 1.5", "seeds"),
        ("seeds = 1000000000000", "limit"),
        ("settings = ['a']", "settings must be a table"),
        ("settings = {}", "at least one setting"),
        ("settings.a = 3", "setting 'a'"),
        ("settings.a = '--seed 3'", "--seed"),
        ("settings.a = '\"open'", "quotation"),
        ("settings.a.exact = true", "unknown key 'exact'"),
        ("settings.a.only = ['z']", "no instance 'z'"),
        ("optima = 'g.csv'", "columns"),
        ("instances = ['*.nothing']", "no file matches"),
        ("instances = [3]", "string or a table"),
        ("instances = []", "at least one instance"),
        ("instances = [{files = 'b.lp', optimum = 'many'}]", "not a number"),
    ],
)
def test_a_mistake_is_named(read, text, cause):
    with pytest.raises(bnc.InputError, match=f"s.toml: .*{cause}"):
        read(text if text.startswith("instances") else f"instances = ['b.lp']\n{text}")


def test_optima_from_a_spreadsheet(read, tmp_path):
    study = "optima\N{NO-BREAK SPACE}= 'optima.csv'\ninstances = ['b.lp']"
    (tmp_path / "optima.csv").write_text("Known values\n\nFile;Objective\nb.lp;2,5\n", encoding="utf-16")
    assert read(study).instances[0].optimum == 2.5
    for rows, cause in (("b.lp;1,500", "line 2: '1,500'"), ("b.lp;1\nb.lp;2", "line 3: b.lp has another")):
        (tmp_path / "optima.csv").write_text(f"file;objective\n{rows}")
        with pytest.raises(bnc.InputError, match=cause):
            read(study)

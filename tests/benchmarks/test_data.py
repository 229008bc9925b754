import pytest

from benchmarks import data, miplib


def test_files_are_found_as_they_are_published(tmp_path):
    for name in ("p0033.gz", "lseu.mps.gz", "egout.MPS", "a280.opt.tour.gz", "LICENSE", "validationData.csv"):
        (tmp_path / name).touch()
    assert [(each.name, each.optimum) for each in miplib.instances([], tmp_path)] == [
        ("egout", None),
        ("lseu", None),
        ("p0033", None),
    ]
    assert data.find(tmp_path, "uji-validation.csv.gz").name == "validationData.csv"
    with pytest.raises(SystemExit, match="has no a280"):
        data.find(tmp_path, "a280")


def test_answers_go_by_the_name_and_not_the_suffix(tmp_path):
    (tmp_path / "p0033.gz").touch()
    (tmp_path / "optima.csv").write_text("file,objective\np0033.mps.gz,3089\nlseu.mps.gz,1120\n")
    assert [str(each.optimum) for each in miplib.instances(["p0033"], tmp_path)] == ["3089"]
    assert [row["objective"] for row in data.answers(tmp_path)] == ["3089"]

import argparse

import pytest

import bnc
from problems import plotting


def test_text_is_drawn_as_written(tmp_path):
    pytest.importorskip("matplotlib")
    figure = plotting.new_figure(2, 2)
    figure.add_subplot().set_title(r"$\no_such_symbol{$")
    assert plotting.png_bytes(figure).startswith(b"\x89PNG")
    plotting.save_figure(figure, tmp_path / "map.SVG")
    assert b"<svg" in (tmp_path / "map.SVG").read_bytes()


def test_an_unknown_suffix_is_refused_before_solving(tmp_path):
    pytest.importorskip("matplotlib")
    with pytest.raises(argparse.ArgumentTypeError, match=r"must end in \.png"):
        plotting.plot_path(str(tmp_path / "map.doc"))


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setattr(plotting, "find_spec", lambda name: None)
    with pytest.raises(bnc.InputError, match=r"bnc-framework\[plot\]"):
        plotting.new_figure()

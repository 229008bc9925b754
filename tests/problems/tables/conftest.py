import warnings

import pytest


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Writes a file in the working folder, and returns its name."""
    monkeypatch.chdir(tmp_path)

    def save(text, name="table.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return name

    return save


@pytest.fixture
def notices():
    """A function that gives the notices since it was last called, a line each."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")

        def notices():
            text = "\n".join(str(notice.message) for notice in caught)
            caught.clear()
            return text

        yield notices

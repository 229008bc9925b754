import pytest

import bnc


@pytest.fixture
def load(tmp_path):
    def load(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return bnc.read(tmp_path / name)

    return load

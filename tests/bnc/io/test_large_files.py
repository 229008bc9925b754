"""What is read many lines at a time comes out as it does from the general readers, faults included."""

import random
import warnings
from collections import Counter

import pytest

import bnc
from bnc.io import lp_reader, lp_rows, mps_entries, mps_reader
from bnc.io.draft import Columns
from bnc.io.words import Lexicon, Words

NUMBERS = ["1", "2.5", ".5", "3.", "1e-3", "1E+2", "0", "0.10000000000000001", "66.666666666666671", "0.1"]
NAMES = ["x", "y1", "e", "e1", "inflow", "z[1,2]", "a.b(3)", "abcdefgh", "abcdefghi", "w" * 64, "w" * 65]
STRAYS = "+ - -- +-1 <= => == = -> : c: * $ [ ^ 1e 1e+ 1.2.3 2/3 1D+02 1e31 1e999 inf -inf nan 1_0 3x (x) ,5"
STRAYS += " \n \n \n\n \t \x1c é \u00a0 \nRHS\n \n*\ta\tb\n 'MARKER' free r0 r1:"


def lp_words(rng):
    words = ["Maximize\n", "x", "\nSubject To\n"]
    for row in range(rng.randint(1, 12)):
        words += [f"r{row}:"] * (rng.random() < 0.8)
        for term in range(rng.randint(1, 5)):
            sign = rng.choice(["+", "-", "+ ", "- ", *[""] * (not term)])
            words += [sign + rng.choice(["", rng.choice(NUMBERS) + " "]) + rng.choice(NAMES)]
            words += ["\n"] * (rng.random() < 0.1)
        words += [
            rng.choice(["<=", ">=", "=", "<"]),
            rng.choice(["", "-", "+", "- "]) + rng.choice(NUMBERS),
            "\n",
        ]
    return [*words, "\nEnd\n"]


def mps_words(rng):
    words = ["NAME\nROWS\n N r0\n N free\n", *(f"L r{row}\n" for row in range(1, 6)), "\nCOLUMNS\n"]
    rows = [f"r{row}" for row in range(6)] * 9 + ["free"]
    for name in rng.choices(NAMES, k=12):
        if rng.random() < 0.2:
            words += [f"M 'MARKER' '{rng.choice(['INTORG', 'INTEND'] * 5 + ['SOSORG', 'SOSEND'])}'\n"]
        for _ in range(rng.randint(1, 3)):
            words += [name]
            for row in rng.sample(rows, rng.randint(1, 2)):
                words += [row, rng.choice(["", "-"]) + rng.choice(NUMBERS)]
            words += ["\n"]
    return [*words, "\nRHS\n rhs r1 4\nENDATA\n"]


def outcome(path):
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        try:
            model = bnc.read(path)
        except bnc.InputError as error:
            return str(error).partition(" after ")[0]  # the word before may be in another piece
    numbers = [vector.tolist() for vector in model.readings.vectors()]
    pattern = model.matrix.indptr.tolist(), model.matrix.indices.tolist(), model.integer.tolist()
    names = model.variable_names, model.row_names, [str(notice.message) for notice in notices]
    return numbers, pattern, names, [list(each.columns) for each in model.logic.sets]


@pytest.mark.parametrize("count", [100, pytest.param(3000, marks=pytest.mark.soak)])
@pytest.mark.parametrize(("name", "words_of"), [("m.lp", lp_words), ("m.mps", mps_words)])
def test_both_ways_of_reading_agree(name, words_of, count, tmp_path, monkeypatch):
    rng, path, seen = random.Random(0), tmp_path / name, Counter()
    look_up = Lexicon.__getitem__
    monkeypatch.setattr(Lexicon, "__getitem__", lambda *given: seen.update(["short way"]) or look_up(*given))
    for _ in range(count):
        words = words_of(rng)
        for _ in range(rng.randint(0, 2)):
            at = rng.randrange(3, len(words))
            words[at : at + rng.randint(0, 1)] = [rng.choice(STRAYS.split(" "))] * rng.randint(0, 1)
        path.write_text(" ".join(words).replace(" \n", rng.choice(["\n", " \n"])), encoding="utf-8")
        expected = outcome(path)
        seen[type(expected)] += 1
        with monkeypatch.context() as small:
            size = rng.choice([1, 60, 150])
            for module in (lp_reader, lp_rows, mps_reader):
                small.setattr(module, "PIECE", size)
            small.setattr(mps_entries, "_SHORTEST_RUN", rng.randint(1, 3))
            assert outcome(path) == expected, path.read_text(encoding="utf-8")
    assert min(seen[str], seen[tuple]) > count / 5 and seen["short way"] > count


def test_a_lexicon_tells_apart_words_that_share_a_slot_or_a_beginning():
    rng, numbered, expected = random.Random(0), Columns(), Columns()
    lexicon = Lexicon(lambda words: map(numbered.__getitem__, words), bits=2)
    for longest in (3, 80, 8, 17, 80):
        words = ["a" * rng.randrange(longest) + rng.choice("ab") for _ in range(500)]
        assert lexicon[Words.of(" \t\n".join(words))].tolist() == [expected[word] for word in words]

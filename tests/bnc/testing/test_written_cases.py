"""A failure that a strategy found is written out as a case, whatever its plug-in holds."""

import json
import subprocess
import sys

import networkx
import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import sparse

import bnc
from bnc import testing
from bnc.cli.main import main
from bnc.testing import Case, Failure, check_separator
from bnc.testing.source_text import Writer

FILE = """
import bnc, bnc.testing
from hypothesis import strategies as st

class Items:
    def __init__(self, weights, capacity):
        self.count, self.most = len(weights), capacity // min(weights) - 1

class Cardinality(bnc.Separator):
    def __init__(self, items):
        self._cut = bnc.Cut(range(items.count), [1] * items.count, upper=items.most)

    def separate(self, node):
        if self._cut.violation(node.x) > 1e-6:
            yield self._cut

    @classmethod
    def strategy(cls):
        def case(w):
            model = bnc.Model([1] * len(w), [w], row_upper=5, upper=1, integer=True, maximize=True)
            return bnc.testing.Case(model, cls(Items(w, 5)))

        return st.lists(st.integers(2, 4), min_size=3, max_size=4).map(case)
"""


def test_a_case_from_a_file_s_strategy_stands_alone_and_passes_once_mended(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(FILE)
    assert main(["test-separator", "mine.py:Cardinality", "--json", "out.json"]) == 1
    source = json.loads((tmp_path / "out.json").read_text())["failure"]["reproduction"]
    assert "Cardinality(items=Items(weights=[2, 2, 2], capacity=5))" in source and "strategy" not in source
    with pytest.raises(Failure, match="removes a solution"):
        exec(source, {})
    (tmp_path / "mine.py").write_text(FILE.replace("min(weights) - 1", "min(weights)"))
    subprocess.run([sys.executable, "-c", source], check=True)


@pytest.mark.parametrize("name", ["negative-cycle", "cutset", "subtour", "wlan-equalities"])
def test_the_cases_of_the_registered_separators_are_written_out(name):
    def no_cuts(node, cuts):
        assert not cuts

    with pytest.raises(Failure, match="your own check") as caught, pytest.MonkeyPatch.context() as patch:
        patch.setattr("bnc.testing.sources._SHRINK_SECONDS", 0.2)
        check_separator(name, also=no_cuts)
    assert "Case(model" in caught.value.reproduction
    with pytest.raises(Failure, match="your own check"):
        exec(caught.value.reproduction, {"also": no_cuts})


class Holder:
    __slots__ = ("held",)


def adder(step):
    def add(value, times=2):
        return value if not times else add(value + step, times - 1)

    return add


@st.composite
def scalers(draw):
    factor = draw(st.just(3))
    return lambda value: factor * value


def rebuilt(value):
    writer = Writer({})
    text = writer.write(value)
    namespace = {"bnc": bnc, **writer.ambient}
    exec("\n".join(writer.preamble), namespace)
    return eval(text, namespace)


@pytest.mark.filterwarnings("ignore::hypothesis.errors.NonInteractiveExampleWarning")
def test_values_of_many_kinds_come_back():
    holder = Holder()
    holder.held = {"a": {1, 2}, (3,): [-np.inf, range(2)]}
    assert rebuilt(holder).held == holder.held
    assert rebuilt(np.zeros((0, 3), dtype=np.int32)).shape == (0, 3)
    assert rebuilt(sparse.csr_array([[0, 1.5]])).toarray().tolist() == [[0, 1.5]]
    graph = networkx.DiGraph([(2, 0, {"weight": 4})])
    assert networkx.utils.graphs_equal(rebuilt(graph), graph)
    assert (rebuilt(adder(5))(1), rebuilt(scalers().example())(2)) == (11, 6)


class AtMostOne(bnc.Separator, bnc.LazyConstraint):
    most = 1

    def check(self, candidate):
        if sum(candidate.values) > 1:
            yield bnc.Cut([0, 1, 2], [1, 1, 1], upper=1)

    def separate(self, node):
        if node.x.sum() > self.most + 1e-6:
            yield bnc.Cut([0, 1, 2], [1, 1, 1], upper=self.most)


class CutsDeeper(AtMostOne):
    most = 0


class Raises(AtMostOne):
    def check(self, candidate):
        raise KeyError("lost")


def test_a_separator_that_is_a_lazy_constraint_too_needs_no_argument():
    model = bnc.Model([7, 6, 5], [[5, 5, 5]], row_upper=12, upper=1, integer=True, maximize=True)
    for given, cases in ((AtMostOne, model), (AtMostOne(), model), (AtMostOne, Case(model, AtMostOne()))):
        assert testing.check_separator(given, cases).optima == 1
    with pytest.raises(Failure, match="removes a solution") as caught:
        check_separator(CutsDeeper, model)
    assert sum(caught.value.solution) == 1
    with pytest.raises(bnc.InputError, match=r"the lazy constraint Raises raised KeyError.*line \d+"):
        check_separator(Raises, model)


def test_a_model_s_floats_are_read_as_a_search_reads_them_and_written_to_stay_so():
    class AtMostTwo(bnc.Separator):
        def separate(self, node):
            return [bnc.Cut([0], [1], upper=2)] * int(node.x[0] > 2.1)

    model = bnc.Model([1], [[0.1]], row_upper=0.3, upper=5, integer=True, maximize=True)
    with pytest.raises(Failure, match="x0 = 3"):
        check_separator(AtMostTwo, Case(model, scenes=[testing.Scene()]))
    assert check_separator(AtMostTwo, Case(model.reading("exact"), scenes=[testing.Scene()])).cuts == 1
    for reading in ("exact", "simplest"):
        assert (
            rebuilt(model.reading(reading)).reading("simplest").fingerprint
            == model.reading(reading).fingerprint
        )


def too_few_items(weights):
    builder = bnc.ModelBuilder()
    x, spare = builder.array("x", (1, len(weights)), upper=1, integer=True), builder.variable("s", upper=1)
    builder.add(x @ weights + spare <= 5)
    builder.maximize(x.sum())

    def at_most_one(node):
        if node.x[x].sum() > 1.01 + node.value(spare):
            yield x.sum() <= 1 + spare

    return Case(builder.build(), at_most_one)


@pytest.mark.parametrize("cases", [[too_few_items([2, 2, 2])], st.just([2, 2, 2]).map(too_few_items)])
def test_a_function_over_a_builders_variables_is_written_out(cases):
    with pytest.raises(Failure, match="at_most_one failed") as found:
        check_separator(cases=cases)
    assert "spare=variables[3], x=variables[[[0, 1, 2]]]" in found.value.reproduction
    with pytest.raises(Failure) as again:
        exec(found.value.reproduction, {})
    assert (again.value.kind, again.value.solution) == ("invalid", found.value.solution)


def test_without_a_plugin_the_cases_must_hold_one():
    with pytest.raises(bnc.InputError, match=r"give a bnc\.Separator to test"):
        check_separator()
    with pytest.raises(bnc.InputError, match="pass them as cases="):
        check_separator([too_few_items([2])])

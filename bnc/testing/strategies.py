"""Hypothesis strategies for small models, their points and nodes, and graphs."""

from __future__ import annotations

from random import Random
from typing import TYPE_CHECKING

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st

from bnc.model.model import Model
from bnc.plugins.node import Node
from bnc.testing import recipes
from bnc.testing.case import Scene
from bnc.testing.explore import fractional, random_cost
from bnc.testing.mutations import mutated
from bnc.testing.recipes import Recipe, chance
from bnc.testing.scene_node import BadScene, SceneNode
from exactlp.rationals import Floats

if TYPE_CHECKING:
    import networkx


def _randoms() -> st.SearchStrategy[Random]:
    return st.randoms(use_true_random=False)


def _of(*choices: Recipe) -> st.SearchStrategy[Model]:
    return _randoms().map(lambda random: random.choice(choices)(random).model())


def models() -> st.SearchStrategy[Model]:
    """Models of every kind below and some more, half of them changed to lie just outside their kind."""
    return _randoms().map(
        lambda random: mutated(random.choice(list(recipes.RECIPES.values())), random).model()
    )


def mixed_programs(*, continuous: bool = True, badly_scaled: bool = True) -> st.SearchStrategy[Model]:
    """General programs: negative bounds, negative and fractional coefficients, equalities and ranges."""
    choices: list[Recipe] = [recipes.integer_program]
    choices += [recipes.mixed_program, recipes.equality_program] * continuous + [
        recipes.badly_scaled
    ] * badly_scaled
    return _of(*choices).filter(lambda model: continuous or model.integer.all())


def knapsacks(*, gubs: bool = False) -> st.SearchStrategy[Model]:
    """Binaries under rows with positive integer weights. With `gubs`, the first row is the knapsack, and each
    other row allows at most one, or exactly one, of a group; the groups are disjoint."""
    return _of(recipes.gub_knapsack if gubs else recipes.knapsack)


def set_packings() -> st.SearchStrategy[Model]:
    """Binaries under rows `sum <= 1`, among them the stable sets of graphs."""
    return _of(recipes.stable_set, recipes.set_packing)


def set_coverings() -> st.SearchStrategy[Model]:
    """Binaries under rows `sum >= 1`, among them the vertex covers of graphs."""
    return _of(recipes.vertex_cover, recipes.set_covering)


def fixed_charge_flows() -> st.SearchStrategy[Model]:
    """Continuous flows that binaries switch on: single nodes, and lot sizing."""
    return _of(recipes.fixed_charge, recipes.lot_sizing)


@st.composite
def graphs(draw: st.DrawFn, *, min_nodes: int = 3, max_nodes: int = 8) -> networkx.Graph:
    """Simple graphs on the nodes 0, 1, ..., often with a long cycle or a wheel in them."""
    import networkx

    size = draw(st.integers(min_nodes, max_nodes))
    graph = networkx.empty_graph(size)
    graph.add_edges_from(edge for edge in recipes.edges(draw(_randoms()), max(size, 3)) if edge[1] < size)
    return graph


@st.composite
def nodes(draw: st.DrawFn, model: Model, *, local: bool = True) -> Node:
    """Nodes at an LP vertex, with its tableau, fractional if one is found. `node.model` has a drawn cost."""
    random, found, model = draw(_randoms()), None, model.reading("simplest")
    for attempt in range(6):
        priced = model.replace(cost=random_cost(random, model)) if attempt or chance(random, 50) else model
        try:
            found = SceneNode(priced, Scene())
            if local and len(candidates := fractional(model, found.x)) and chance(random, 50):
                j = random.choice(candidates.tolist())
                lower, upper = found.lower.copy(), found.upper.copy()
                if chance(random, 50):
                    lower[j] = np.ceil(found.x[j])
                else:
                    upper[j] = np.floor(found.x[j])
                found = SceneNode(priced, Scene(lower=lower, upper=upper))
        except BadScene:
            continue
        if len(fractional(model, found.x)):
            break
    assume(found is not None)
    assert found is not None
    return found


@st.composite
def points(draw: st.DrawFn, model: Model) -> Floats:
    """Points of the LP relaxation: vertices, and points between two of them."""
    first = draw(nodes(model)).x
    weight = draw(st.sampled_from((0, 0.5, 0.25, 0.125)))
    return first + weight * (draw(nodes(model)).x - first) if weight else first.copy()

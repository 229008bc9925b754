"""The trial of a cut selector: it is offered real cuts, and must answer with their positions."""

from __future__ import annotations

from typing import Any

import numpy as np

from bnc.plugins.candidates import CutCandidates, chosen_positions
from bnc.plugins.cuts import Cut
from bnc.plugins.node import Node
from bnc.testing.answers import blamed
from bnc.testing.outcome import Fault
from bnc.testing.scene_node import SceneNode, in_doubles, rows_of
from bnc.testing.trials import Trial

_LIMIT, _NONZERO_LIMIT = 20, 2000


class SelectorTrial(Trial):
    """Any choice is valid, so only its form is judged. The chosen cuts go into the node's next round."""

    any_point = False

    def ask(self, plugin: Any, node: Node) -> list[Cut]:
        offered = _tableau_cuts(node)
        if not offered:
            return []
        rows = rows_of([cut for _, cut in offered], self.model.num_variables)
        is_free = node.lower < node.upper
        norms = np.sqrt(rows.matrix.power(2) @ is_free)
        efficacy = np.array([cut.violation(node.x) for _, cut in offered]) / np.where(norms > 0, norms, 1)
        ages, sources = np.arange(len(offered)) % (1 + node.round), tuple(name for name, _ in offered)
        with blamed("select()"):
            choice = plugin.select(
                node, CutCandidates(node, rows, efficacy, ages, sources, _LIMIT, _NONZERO_LIMIT)
            )
            if choice is None:
                return []
            choice = choice if isinstance(choice, np.ndarray) or np.isscalar(choice) else list(choice)
        try:
            return [offered[k][1] for k in chosen_positions(choice, len(offered))]
        except (TypeError, IndexError) as error:
            raise Fault("malformed", f"select() gave a wrong answer: {error}") from None

    def judge(self, node: SceneNode, answers: list[Cut]) -> list[Cut]:
        if answers:
            self.subject.report.cuts += len(answers)
            self.subject.last_hit = self.case.model, set(range(self.model.num_variables))
        return answers


def _tableau_cuts(node: Node) -> list[tuple[str, Cut]]:
    """Violated cuts from the fractional variables' tableau rows, each with the name of a family."""
    found = []
    for j in node.fractional:
        if (weights := node.tableau_multipliers(j)) is not None:
            total = node.aggregate(weights)
            found += [("gomory", total.mir()), ("knapsack-cover", total.cover())]
    return [(name, cut) for name, cut in found if cut and in_doubles(cut, len(node.x))]

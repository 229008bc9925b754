"""Checking the claim, the solutions and the derivations: the sections RTP, SOL and DER."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from bnc.verify import rules
from bnc.verify.completion import Completer
from bnc.verify.problem import Problem
from bnc.verify.rules import EQUAL, GREATER, LESS, Constraint, Fault, Terms, describe, number_text
from bnc.verify.tokens import Tokens, quoted


class Proof:
    """`check` raises `Fault`; then `step`, `name` and `line` say where."""

    def __init__(self, tokens: Tokens, problem: Problem, accepts: Callable[[Terms], bool]) -> None:
        """`accepts` has the last word on each solution."""
        self._tokens, self._problem, self._accepts = tokens, problem, accepts
        self._known = dict(enumerate(problem.constraints))
        self._cutoff: Constraint | None = None
        self.step: int | None = None
        self.name: str | None = None
        self._completer = Completer(problem)
        self.steps = self.completed = 0
        tokens.section("RTP")
        self.line = tokens.line
        if (kind := tokens.word()) not in ("infeas", "range"):
            raise tokens.error(f"expected infeas or range, not {quoted(kind)}")
        self.infeasible = kind == "infeas"
        self.lower = None if self.infeasible else self._limit("-inf")
        self.upper = None if self.infeasible else self._limit("inf", "+inf")

    def _limit(self, *absent: str) -> Any:
        word = self._tokens.word()
        return None if word in absent else self._tokens.numbers([word])[0]

    def check(self) -> None:
        """Every rival satisfies the goal, and so does the best solution: hence every feasible point does."""
        problem = self._problem
        if self.lower is not None and self.upper is not None and self.lower > self.upper:
            raise Fault("the claimed range is empty")
        sense, bound, reached = (
            (LESS, self.upper, self.lower) if problem.maximize else (GREATER, self.lower, self.upper)
        )
        if self.infeasible:
            goal = Constraint({}, GREATER, 1)
        else:
            goal = Constraint({}, EQUAL, 0) if bound is None else Constraint(problem.objective, sense, bound)
        best = self._solutions(goal)
        if reached is not None and (best is None or (best - reached) * sense > 0):
            raise Fault(f"no solution reaches the claimed value {number_text(reached)}")
        if best is not None:
            self._cutoff = rules.cutoff(problem.objective, problem.maximize, best, problem.integers)
        self._derivations(goal)

    def _solutions(self, goal: Constraint) -> Any:
        """The best value, or None."""
        tokens, problem = self._tokens, self._problem
        tokens.section("SOL")
        self.line = tokens.line
        best = None
        for _ in range(tokens.integer()):
            name = f"the solution {quoted(tokens.label() or tokens.word())}"
            self.line = tokens.line
            point = problem.read_terms(tokens.word())
            for j, value in point.items():
                if value.denominator != 1 and j in problem.integers:
                    raise Fault(f"{name} gives the integer {problem.names[j]} the value {number_text(value)}")
            for label, constraint in zip(problem.labels, problem.constraints, strict=True):
                if not constraint.holds(rules.activity(constraint.terms, point)):
                    raise Fault(f"{name} violates {label}: {describe(constraint, problem.names)}")
            if not self._accepts(point):
                raise Fault(f"{name} is refused by the check of solutions")
            value = rules.activity(problem.objective, point)
            if not goal.holds(rules.activity(goal.terms, point)):
                raise Fault(f"{name} is feasible, with the value {number_text(value)}, against the claim")
            best = value if best is None else (max if problem.maximize else min)(best, value)
        return best

    def _derivations(self, goal: Constraint) -> None:
        tokens, problem, known = self._tokens, self._problem, self._known
        tokens.section("DER")
        self.line = tokens.line
        count, first = tokens.integer(), len(known)
        proved = (not goal.terms and goal.holds(0)) or any(given.implies(goal) for given in known.values())
        expiring: dict[int, list[int]] = defaultdict(list)
        last = None
        for index in range(first, first + count):
            if (name := tokens.label()) is None:
                self.step = self.name = None
                raise Fault(f"the file ends after {self.steps} of the {count} steps that DER announces")
            self.step, self.name, self.line = index, name, tokens.line
            terms, sense, side, _ = claimed = problem.read_constraint()
            known[index] = last = Constraint(terms, sense, side, self._justify(index, claimed))
            proved = proved or (not last.assumptions and last.implies(goal))
            self._completer.learn(last)
            if (last_use := tokens.word()) == "}":  # as in the format's own example of weak steps
                last_use = tokens.word()
            if last_use != "-1":
                expiring[max(index, *tokens.integers([last_use]))].append(index)
            tokens.skip_at_line_end("global")  # SCIP marks its global bounds so
            for finished in expiring.pop(index, ()):
                del known[finished]
            self.steps += 1
        if (extra := tokens.label()) is not None:
            raise tokens.error(f"{quoted(extra)} follows the last of the {count} steps that DER announces")
        if not proved and not self._completer.follows_from_bounds(goal):
            raise Fault(self._unproved(last, goal))

    def _unproved(self, last: Constraint | None, goal: Constraint) -> str:
        if last is None:
            return "there are no steps, and the claim needs a proof"
        if last.assumptions:
            listed = ", ".join(map(str, sorted(last.assumptions)[:10]))
            more = ", ..." if len(last.assumptions) > 10 else ""
            return f"the proof ends with an open assumption: it still rests on step {listed}{more}"
        wanted = "a contradiction" if self.infeasible else describe(goal, self._problem.names)
        return f"the proof ends with {describe(last, self._problem.names)}, where the claim needs {wanted}"

    def _justify(self, index: int, claimed: Constraint) -> frozenset[int]:
        """Read and check the reason. Returns the assumptions that the step rests on."""
        tokens = self._tokens
        tokens.expect("{")
        reason = tokens.word()
        if reason in ("lin", "rnd"):
            return self._combination(index, claimed, reason == "rnd")
        if reason == "uns":
            return self._unsplit(index, claimed)
        if reason not in ("asm", "sol"):
            raise tokens.error(f"expected asm, lin, rnd, uns or sol, not {quoted(reason)}")
        tokens.expect("}")
        if reason == "asm":
            return frozenset([index])
        if self._cutoff is None:
            raise Fault("it cuts off by a solution, and the certificate has none")
        self._require(self._cutoff, claimed, "the best solution gives")
        return rules.NO_ASSUMPTIONS

    def _combination(self, index: int, claimed: Constraint, rounding: bool) -> frozenset[int]:
        tokens = self._tokens
        length = tokens.word()
        if length == "incomplete":
            found, source = self._completer.incomplete(claimed, self._active(index)), "its completion gives"
        elif length == "weak":
            bounds = self._local_bounds(index)
            found = self._completer.weak(self._sum(index, tokens.word()), claimed, bounds)
            source = "its completion gives"
        else:
            found, source = self._sum(index, length), "its multipliers give"
        if rounding:
            found = rules.rounded(found, claimed.sense, self._problem.integers)
        self._require(found, claimed, source)
        self.completed += length in ("weak", "incomplete")
        return found.assumptions

    def _sum(self, index: int, length: str) -> Constraint:
        tokens = self._tokens
        if (count := tokens.integers([length])[0]) > index:
            raise Fault(f"it combines {count} constraints, and only {index} come before it")
        indices, multipliers = tokens.pairs(count)
        tokens.expect("}")
        if len(set(indices)) < count:
            raise Fault("it lists one constraint twice")
        return rules.combine(indices, self._premises(index, indices), multipliers)

    def _active(self, index: int) -> list[Constraint]:
        """The constraints that an incomplete step lists."""
        indices: dict[int, None] = {}
        while (word := self._tokens.word()) != "}":
            indices[self._tokens.integers([word])[0]] = None
            if len(indices) > index:
                raise Fault(f"it lists more constraints than the {index} that come before it")
        return self._premises(index, list(indices))

    def _local_bounds(self, index: int) -> list[Constraint]:
        """The constraints that a weak step lists as bounds. Its own account of them is ignored."""
        tokens = self._tokens
        tokens.expect("{")
        if (count := tokens.integer()) > 2 * len(self._problem.names):
            raise tokens.error(f"{count} bounds are more than the {len(self._problem.names)} variables have")
        words = tokens.take(4 * count)
        if wrong := set(words[::4]) - {"L", "U"}:
            raise tokens.error(f"expected L or U, not {quoted(min(wrong))}")
        tokens.expect("}")
        return self._premises(index, tokens.integers(words[2::4]))

    def _unsplit(self, index: int, claimed: Constraint) -> frozenset[int]:
        indices = self._tokens.integers(self._tokens.take(4))
        self._tokens.expect("}")
        left, left_case, right, right_case = self._premises(index, indices)
        if not rules.complementary(left_case, right_case, self._problem.integers):
            cases = " and ".join(describe(case, self._problem.names) for case in (left_case, right_case))
            raise Fault(f"its branches {cases} are not the two sides of an integer split")
        self._require(left, claimed, f"its branch {indices[0]} has")
        self._require(right, claimed, f"its branch {indices[2]} has")
        return (left.assumptions - {indices[1]}) | (right.assumptions - {indices[3]})

    def _premises(self, index: int, indices: list[int]) -> list[Constraint]:
        try:
            return list(map(self._known.__getitem__, indices))
        except KeyError as error:
            (missing,) = error.args
            cause = "which does not come before it" if missing >= index else "past its declared last use"
            raise Fault(f"it refers to constraint {missing}, {cause}") from None

    def _require(self, found: Constraint, claimed: Constraint, source: str) -> None:
        if not found.implies(claimed):
            raise Fault(f"{source} {rules.shortfall(found, claimed, self._problem.names)}")

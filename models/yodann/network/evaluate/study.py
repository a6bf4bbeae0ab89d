"""The figures of an evaluation, as `evaluation.json` has them. Accuracies are in percent."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from yodann import energy
from yodann.native.runner import SimulationError
from yodann.network.evaluate.search import Candidate, cheapest, is_exhaustive
from yodann.network.evaluate.trials import Choice, Indices, Trials, classes_of
from yodann.network.graph.planes import MAX_WEIGHT_BITS

Figures = dict[str, Any]
# Takes a title and an amount of work, if that is known, and yields a function that counts it off.
Stage = Callable[[str, int | None], AbstractContextManager[Callable[[int], None]]]

_MOST_RTL_INPUTS = 3
_RTL_CYCLES = 5_000_000  # for a row, unless one input takes more


class Study:
    """`rtl_inputs` is how many inputs of each row run on the RTL; with None, their cost decides."""

    def __init__(
        self, trials: Trials, labels: NDArray[Any], stage: Stage, rtl_inputs: int | None = None
    ) -> None:
        self._trials, self._labels = trials, labels
        self._stage, self._rtl_inputs = stage, rtl_inputs
        self._all = np.arange(len(labels))
        # At random, since a test set may be in order of class.
        halves = np.array_split(np.random.default_rng(0).permutation(len(labels)), 2)
        self._choosing, self._held_out = map(np.sort, halves)
        self._right: dict[object, NDArray[np.bool_]] = {}  # for each input, by choice
        self._checks: dict[object, Figures | None] = {}
        self._harm: dict[tuple[str, int], float] = defaultdict(float)

    def figures(self, within: float | None) -> Figures:
        """With `within`, the last row is the chosen one, unless no choice is that close."""
        trials = self._trials
        if within is not None and not len(self._held_out):
            raise ValueError("--within needs two inputs or more: it chooses on half of them")
        float_accuracy = _percent(self._hits(None, "The float model"))
        rows = []
        for bits in trials.widths:
            choice, title = dict.fromkeys(trials.options, bits), f"{bits}-bit weights"
            accuracy = _percent(self._hits(choice, title))
            rows.append(self._row(bits, accuracy, len(self._all), choice, title))
        layers = self._layers(float_accuracy)
        if within is not None:
            rows += self._chosen_rows(within)
        return {
            "inputs": len(self._all),
            "channels": trials.chip.channels,
            "dense": trials.chip.dense,
            "within": within,
            "float_accuracy": float_accuracy,
            "rows": rows,
            "layers": layers,
            "held_by_quantisers": trials.held,
            "sources": trials.sources,
            "energy_conditions": energy.conditions(trials.chip),
        }

    def _key(self, choice: Choice | None) -> object:
        """It is the same for all choices that run every layer alike."""
        if choice is None:
            return None
        return tuple(self._trials.narrowest(name, bits) for name, bits in choice.items())

    def _is_right(self, group: Indices, choice: Choice | None) -> NDArray[np.bool_]:
        return np.asarray(classes_of(self._trials.scores(group, choice)) == self._labels[group])

    def _hits(self, choice: Choice | None, title: str) -> NDArray[np.bool_]:
        """Whether each input gets its label."""
        if (key := self._key(choice)) not in self._right:
            right = np.zeros(len(self._all), bool)
            with self._stage(title, len(right)) as advance:
                for group in self._trials.groups(self._all):
                    right[group] = self._is_right(group, choice)
                    advance(len(group))
            self._right[key] = right
        return self._right[key]

    def _row(
        self, bits: object, accuracy: float, inputs: int, choice: Choice, title: str
    ) -> Figures:
        cycles, microjoules = self._trials.cost(choice)
        if (key := self._key(choice)) not in self._checks:
            self._checks[key] = self._check_on_the_rtl(choice, cycles, title)
        return {
            "weight_bits": bits,
            "accuracy": accuracy,
            "cycles": cycles,
            "microjoules": microjoules,
            "inputs": inputs,
            "rtl_check": self._checks[key],
        }

    def _check_on_the_rtl(self, choice: Choice, cycles: int, title: str) -> Figures | None:
        trials, count = self._trials, self._rtl_inputs
        if count is None:
            count = int(np.clip(_RTL_CYCLES // cycles, 1, _MOST_RTL_INPUTS))
        inputs = trials.inputs[:count]
        if not len(inputs):
            return None
        with self._stage(f"{title}, on the RTL", cycles * len(inputs)) as advance:
            try:
                counted = trials.check_on_the_rtl(choice, inputs, advance)
            except SimulationError as error:
                raise SimulationError(f"{title}: {error}") from None
        return {"inputs": len(inputs), "counted_cycles": counted}

    def _layers(self, float_accuracy: float) -> list[Figures]:
        """What each layer loses alone. It notes, for the search, how far each moves the scores."""
        trials = self._trials
        hits: dict[tuple[str, int], int] = defaultdict(int)
        with self._stage("Each layer alone", len(self._all)) as advance:
            for group in trials.groups(self._all):
                ideal, choosing = trials.scores(group), np.isin(group, self._choosing)
                for key, scores in trials.scores_alone(group).items():
                    hits[key] += int(np.count_nonzero(classes_of(scores) == self._labels[group]))
                    self._harm[key] += _harm(scores[choosing], ideal[choosing])
                advance(len(group))

        def row(name: str, bits: int) -> Figures:
            accuracy = 100 * hits[name, trials.narrowest(name, bits)] / len(self._all)
            option = trials.options[name][bits]
            return {
                "weight_bits": bits,
                "accuracy": accuracy,
                "loss": float_accuracy - accuracy,
                "weights_rounded": option.node.planes.rounded,
                "cycles": option.cycles,
                "microjoules": option.microjoules,
            }

        return [
            {"name": name, "rows": [row(name, bits) for bits in trials.widths]}
            for name in trials.options
        ]

    def _chosen_rows(self, within: float) -> list[Figures]:
        """The one row of the cheapest choice, or none."""
        trials, of_float = self._trials, self._right[None]
        allowed = np.count_nonzero(~of_float[self._choosing]) + within * len(self._choosing) / 100
        candidates = {
            name: [
                Candidate(bits, options[bits].cycles, self._harm[name, bits])
                for bits in trials.distinct_widths(name)
            ]
            for name, options in trials.options.items()
        }
        with self._stage("Choosing bits", None) as advance:

            def passes(choice: Choice) -> bool:
                wrong = 0
                for group in trials.groups(self._choosing):
                    advance(1)
                    wrong += int(np.count_nonzero(~self._is_right(group, choice)))
                    if wrong > allowed + 1e-9:
                        return False
                return True

            choice = cheapest(candidates, passes)
        if choice is None:
            return []
        title = "The chosen bits"
        right = self._hits(choice, title)
        bits = {name: b for name, b in (dict(choice) | trials.held).items() if b <= MAX_WEIGHT_BITS}
        row = self._row(bits, _percent(right[self._held_out]), len(self._held_out), choice, title)
        chosen_on = {
            "inputs": len(self._choosing),
            "accuracy": _percent(right[self._choosing]),
            "float_accuracy": _percent(of_float[self._choosing]),
        }
        row |= {
            "float_accuracy": _percent(of_float[self._held_out]),
            "chosen_on": chosen_on,
            "search": "exhaustive" if is_exhaustive(candidates) else "greedy",
        }
        return [row]


def _percent(right: NDArray[np.bool_]) -> float:
    return 100 * int(np.count_nonzero(right)) / len(right)


def _harm(scores: NDArray[Any], ideal: NDArray[Any]) -> float:
    """The sum of squared differences, which varies more smoothly than accuracy does."""
    if scores.shape[1] == 1:
        return float(np.count_nonzero(scores != ideal))
    return float(np.nansum(np.square(scores.astype(float) - ideal)))

"""Makes a failing scenario smaller, for as long as it still fails."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial

from yodann.chip import Chip
from yodann.job import Job
from yodann.stream import HEADER_WORDS, input_length
from yodann_tb.flow.debug import simpler_jobs
from yodann_tb.flow.debug.scenario import (
    DRAIN,
    STREAM_NAMES,
    Scenario,
    Stall,
    Step,
    input_words,
    jobs_of,
    made_sound,
)
from yodann_tb.flow.debug.simpler_jobs import SIZES, Change

Proposals = Callable[[Scenario], Iterable[Scenario]]

_PERIODS = (1, 2, 3, 8, 40)  # cycles of stall for each that moves


class Shrinker:
    """`best` is always a scenario that fails, so the shrinking can be stopped at any time."""

    def __init__(self, chip: Chip, fails: Callable[[Scenario], bool]) -> None:
        self._chip, self._fails = chip, fails
        self.best: Scenario = ()

    def reproduce(self, scenario: Scenario) -> bool:
        """Whether the scenario fails, and if so, keeps it as `best`.

        The cause is usually in the last steps, which are quicker to run, so those are tried first.
        """
        counts = [count for count in (1, 2, 3, 5, 9, 33) if count < len(scenario)]
        for count in (*counts, len(scenario)):
            ending = made_sound(scenario[-count:], self._chip)
            if self._fails(ending):
                self.best = ending
                return True
        return False

    def shrink(self) -> None:
        before = None
        while before is not self.best:
            before = self.best
            for proposals in (_fewer_steps, _fewer_stalls, _simpler_timing):
                self._descend(proposals)
            if len(jobs_of(self.best)) > 1:
                for size in SIZES:
                    self._descend(partial(_all_cropped, size=size))
            for changes in _CHANGES:
                for index in range(len(self.best)):
                    self._descend(partial(_one_job_changed, index=index, changes=changes))

    def _descend(self, proposals: Proposals) -> None:
        """Takes the first proposal that is simpler and fails, until there is none."""
        while True:
            sound = (made_sound(scenario, self._chip) for scenario in proposals(self.best))
            limit = _weight(self.best)
            found = next((s for s in sound if _weight(s) < limit and self._fails(s)), None)
            if found is None:
                return
            self.best = found


def _weight(scenario: Scenario) -> tuple[float, ...]:
    """How complex a scenario is, earlier parts first. Each change lowers it, so shrinking ends."""
    stalls = [stall for step in scenario for stall in step.stalls if stall]
    aborts = [step.abort for step in scenario if step.abort]
    irregular = [stall for stall in stalls if stall.maker != "periodic"]
    headers, data = zip(*map(simpler_jobs.intricacy, jobs_of(scenario)), strict=True)
    return (
        len(scenario) + len(aborts),
        input_words(scenario),
        sum(len(stall.arguments) for stall in stalls) + len(irregular),
        sum(headers),
        sum(data),
        sum(0.5 if step.pause == DRAIN else step.pause for step in scenario),
        sum(abort.after + abort.length for abort in aborts),
        sum(sum(stall.arguments) for stall in stalls),
    )


def _with_step(scenario: Scenario, index: int, step: Step) -> Scenario:
    return (*scenario[:index], step, *scenario[index + 1 :])


def _fewer_steps(scenario: Scenario) -> Iterator[Scenario]:
    """Leaves out a half, then a quarter, and so on; then only an abort, or the job under it."""
    length = max(1, len(scenario) // 2)
    while length:
        for start in range(0, len(scenario), length):
            yield scenario[:start] + scenario[start + length :]
        length //= 2
    for index, step in enumerate(scenario):
        if step.abort and step.job:
            yield _with_step(scenario, index, replace(step, abort=None))
            yield _with_step(scenario, index, replace(step, job=None))
        if step.words[HEADER_WORDS:]:
            yield _with_step(scenario, index, replace(step, words=step.words[:HEADER_WORDS]))


def _with_stall(step: Step, stream: int, stall: Stall | None) -> Step:
    return replace(step, stalls=(*step.stalls[:stream], stall, *step.stalls[stream + 1 :]))


def _fewer_stalls(scenario: Scenario) -> Iterator[Scenario]:
    """Tries no stalls, none on one stream, a steady pattern on one stream, and shorter patterns.

    A steady pattern is useful because it still has its effect after a job's shape has changed.
    """
    yield tuple(replace(step, stalls=Step().stalls) for step in scenario)
    streams = [s for s in range(len(STREAM_NAMES)) if any(step.stalls[s] for step in scenario)]
    cleared = {s: tuple(_with_stall(step, s, None) for step in scenario) for s in streams}
    yield from cleared.values()
    for stream, without in cleared.items():
        for period in _PERIODS:
            steady = Stall("periodic", (period,))
            yield _with_step(without, 0, _with_stall(without[0], stream, steady))
    for index, step in enumerate(scenario):
        for stream, stall in enumerate(step.stalls):
            if stall:
                for shorter in _shorter(stall):
                    yield _with_step(scenario, index, _with_stall(step, stream, shorter))


def _shorter(stall: Stall) -> Iterator[Stall | None]:
    yield None
    lengths = stall.arguments
    if stall.maker == "runs" and len(lengths) > 2:
        half = (len(lengths) // 4) * 2  # in whole pairs
        yield Stall("runs", lengths[:half])
        yield Stall("runs", (sum(lengths[: half + 1]), *lengths[half + 1 :]))
        yield Stall("runs", (0, sum(lengths)))


def _simpler_timing(scenario: Scenario) -> Iterator[Scenario]:
    yield tuple(replace(step, pause=0) for step in scenario)
    for index, step in enumerate(scenario):
        if step.pause:
            for pause in (0, DRAIN, step.pause // 2):
                yield _with_step(scenario, index, replace(step, pause=pause))
        if abort := step.abort:
            for simpler in (
                replace(abort, length=1),
                replace(abort, after=0),
                replace(abort, after=abort.after // 2),
            ):
                yield _with_step(scenario, index, replace(step, abort=simpler))


def _crops(job: Job, size: str) -> Iterator[Change]:
    return simpler_jobs.crops(size, getattr(job.header, size))


_CHANGES: list[Callable[[Job], Iterator[Change]]] = [
    *(partial(_crops, size=size) for size in SIZES),
    simpler_jobs.plainer_headers,
    simpler_jobs.plainer_data,
]


def _all_cropped(scenario: Scenario, size: str) -> Iterator[Scenario]:
    """Crops every job at once, since one that keeps its filters needs the last one's shape."""
    for length in (1, max(getattr(job.header, size) for job in jobs_of(scenario)) // 2):
        change = partial(simpler_jobs.cropped, size=size, part=slice(length))
        yield tuple(_changed_if_legal(step, change) for step in scenario)


def _changed_if_legal(step: Step, change: Change) -> Step:
    if step.job and (changed := simpler_jobs.applied(change, step.job)):
        return replace(step, job=changed)
    return step


def _one_job_changed(
    scenario: Scenario, index: int, changes: Callable[[Job], Iterator[Change]]
) -> Iterator[Scenario]:
    if index >= len(scenario):
        return
    step = scenario[index]
    job = step.job
    if not job:
        return
    for change in changes(job):
        if changed := simpler_jobs.applied(change, job):
            yield _with_step(scenario, index, replace(step, job=changed))
            # An abort may have to keep its distance from the job's end, and not from its start.
            fewer = input_length(job.header) - input_length(changed.header)
            if step.abort and 0 < fewer <= step.abort.after:
                abort = replace(step.abort, after=step.abort.after - fewer)
                yield _with_step(scenario, index, replace(step, job=changed, abort=abort))

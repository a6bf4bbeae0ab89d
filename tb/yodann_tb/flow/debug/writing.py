"""A scenario as the file of a pyuvm test, and as a sentence."""

import textwrap
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from yodann.chip import Chip
from yodann.job import Job
from yodann.q29 import MAX_CODE, MIN_CODE, ONE, Codes
from yodann_tb.flow.debug.scenario import DRAIN, STREAM_NAMES, Scenario, Step, jobs_of

_WIDTH = 100
_FILE = '''"""{summary}
"""

{imports}


class {name}Sequence(JobSequence):
    async def body(self) -> None:
{body}


@pyuvm.test()
class {name}(YodannTest):
    sequence = {name}Sequence

    @classmethod
    def chip_for(cls, chosen: Chip) -> Chip:
        return {chip}
'''


def source_of(name: str, scenario: Scenario, chip: Chip, summary: str = "") -> str:
    lines = [line for step in scenario for line in _statements(step)]
    body = textwrap.indent("\n".join(lines), " " * 8)
    imports = ["import numpy as np"] if "np." in body else []
    imports += [
        "import pyuvm\n",
        "from yodann import Chip, Job",
        f"from yodann_tb import JobSequence, YodannTest{', stalls' if 'stalls.' in body else ''}",
    ]
    defaults = asdict(Chip()) | {"channels": None}
    fields = ", ".join(f"{k}={v}" for k, v in asdict(chip).items() if v != defaults[k])
    summary = summary.replace("\\", "\\\\").replace('"', "'")
    return _FILE.format(
        summary="\n\n".join(textwrap.fill(part, _WIDTH - 3) for part in summary.split("\n")),
        imports="\n".join(imports),
        name=name,
        body=body,
        chip=f"Chip({fields})",
    )


def _statements(step: Step) -> Iterator[str]:
    if step.job:
        yield from _job(step.job)
    for stream, stall in zip(STREAM_NAMES, step.stalls, strict=True):
        if stall:
            yield _wrapped(f'await self.stall("{stream}", {stall})')
    if step.pause:
        yield "await self.drain()" if step.pause == DRAIN else f"await self.idle({step.pause})"
    if step.words:
        words = ", ".join(f"{word:#05x}" for word in step.words)
        yield _wrapped(f"await self.send_words([{words}])")
    if abort := step.abort:
        arguments = []
        if step.job:
            arguments.append("during=job")
        if abort.after:
            arguments.append(f"after={abort.after}")
        if abort.length > 1:
            arguments.append(f"length={abort.length}")
        yield f"await self.{abort.pin}({', '.join(arguments)})"
    elif step.job:
        yield "await self.send(job)"


def _job(job: Job) -> Iterator[str]:
    header = job.header
    yield f"job = Job(  # {header}"
    yield _wrapped(f"    pixels={_array(job.pixels)},")
    yield _wrapped(f"    weights={_array(job.weights)},")
    for name, values, default in (("scale", job.scale, ONE), ("bias", job.bias, 0)):
        if (values != default).any():
            yield _wrapped(f"    {name}={values.tolist()},")
    if any(map(any, header.padding)):
        yield f"    padding={header.padding},"
    for flag in ("keep_filters", "raw_sums"):
        if getattr(header, flag):
            yield f"    {flag}=True,"
    yield ")"


def _array(values: Codes) -> str:
    if values.size > 2 and not np.ptp(values):
        return f"np.full({values.shape}, {values.flat[0]})"
    return str(values.tolist())


def _wrapped(line: str) -> str:
    return textwrap.fill(line, _WIDTH - 8, subsequent_indent=" " * 8, break_on_hyphens=False)


def needs(scenario: Scenario) -> str:
    """A sentence that says what the failure needs, which is whatever is left after shrinking."""
    *earlier, last = (part for step in scenario for part in _parts(step))
    steps = f"{last}, with {' and then '.join(earlier)} before it" if earlier else last
    stalled = [name for n, name in enumerate(STREAM_NAMES) if any(s.stalls[n] for s in scenario)]
    stalls = f"stalls on {' and '.join(stalled)}" if stalled else "no stalls"
    data = dict.fromkeys(trait for job in jobs_of(scenario) for trait in _data_traits(job))
    return f"It needs {', '.join([steps, *data])}, and {stalls}."


def _data_traits(job: Job) -> Iterator[str]:
    if np.isin(job.pixels, (MIN_CODE, MAX_CODE)).all():
        yield "pixels at their limit"
    elif np.ptp(job.pixels):
        yield "pixels that differ"
    if (job.weights < 0).any():
        yield "weights of both signs" if np.ptp(job.weights) else "weights of −1"
    if (job.scale != ONE).any():
        yield "a scale other than 1"
    if job.bias.any():
        yield "a bias"


def _parts(step: Step) -> Iterator[str]:
    if step.pause:
        yield "a pause"
    if step.job:
        header = step.job.header
        traits = {
            f"{header.in_channels} input channels": header.in_channels > 1,
            f"{header.out_channels} output channels": header.out_channels > 1,
            f"{header.height} rows": header.height > header.kernel_height,
            f"{header.width} columns": header.width > header.kernel_width,
            "padding": any(map(any, header.padding)),
            "raw sums": header.raw_sums,
            "kept filters": header.keep_filters,
        }
        named = ", ".join(trait for trait, holds in traits.items() if holds)
        job = f"a {header.kernel_height}×{header.kernel_width} job"
        yield f"{job} ({named})" if named else job
    if step.words:
        yield "an illegal header"
    if step.abort:
        yield f"a {step.abort.pin}"

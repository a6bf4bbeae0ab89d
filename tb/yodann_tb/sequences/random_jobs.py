"""Random traffic, for what nobody thought of."""

import math
from dataclasses import replace
from typing import Any

from yodann import job_cycles
from yodann.chip import DUAL_KERNEL, MAX_KERNEL, QUAD_KERNEL, IllegalJobError
from yodann.header import Header
from yodann.q29 import WORD_BITS
from yodann.stream import HEADER_WORDS, decode_header, encode_header
from yodann_tb.env.knobs import knobs_of
from yodann_tb.sequences.base import JobSequence
from yodann_tb.sequences.constraints import FILTER_FIELDS
from yodann_tb.sequences.stimulus import random_header
from yodann_tb.stream import stalls

_WIDEST = 300  # columns of a wide image
_SIZES = (*FILTER_FIELDS, "height", "width", "pad_top", "pad_bottom", "pad_left", "pad_right")


class RandomSequence(JobSequence):
    """Constrained-random jobs, steered toward bins that are still open.

    Each `_share` is the part of the jobs to which something happens. `count` jobs always finish.
    """

    count = 200
    keep_probability = 0.2  # that a job keeps the filters of the one before
    idle_probability = 0.1  # that a pause follows it
    corner_data_share = 0.0  # its data is extreme, or its pixels are aligned with its weights
    few_inputs_share = 0.0  # it has few input channels, which keeps the outputs busy
    large_image_share = 0.0  # its image is tall or wide
    new_stalls_share = 0.0  # every stream gets a new stall pattern before it
    after_abort_share = 0.0  # it follows a job that a reset or a clear cut short
    after_error_share = 0.0  # it follows some illegal headers

    async def body(self) -> None:
        self._check_shares()
        for number in range(self.count):
            if self._happens(self.new_stalls_share):
                for stream in self.p_sequencer.stalls:
                    await self.stall(stream, self._stall_pattern())
            aborted = await self._disturb()
            keep = number > 0 and self.random.random() < self.keep_probability and not aborted
            fields = {} if keep else self._fields()
            corner = self._happens(self.corner_data_share)
            data = {"extreme": 1, "aligned": 2} if corner else "typical"
            steer = number % 2 == 0 and not fields
            await self.send(self.random_job(steer, keep_filters=keep, data=data, **fields))
            if self.random.random() < self.idle_probability:
                await self.idle(self.random.randint(1, 40))

    def _check_shares(self) -> None:
        for name in knobs_of(RandomSequence):
            share = getattr(self, name)
            if name.endswith("_share") and not 0 <= share <= 1:
                raise ValueError(f"knob {name} is {share}; it must be from 0 to 1")

    def _happens(self, share: float) -> bool:
        """A knob that is off draws nothing, so it leaves the jobs of a seed as they are."""
        return share > 0 and self.random.random() < share

    def _fields(self) -> dict[str, Any]:
        if self._happens(self.large_image_share):
            return self._large_image()
        if not self._happens(self.few_inputs_share):
            return {}
        # These jobs are not steered, so some take a kernel that uses all of its operators.
        fields = {"in_channels": {1, 2, 3}}
        if self.random.random() < 0.3:
            fields["kernel"] = {QUAD_KERNEL, DUAL_KERNEL, MAX_KERNEL}
        return fields

    def _large_image(self) -> dict[str, Any]:
        """It is large one way only, and has few outputs, to keep the job short."""
        random, chip = self.random, self.chip
        few = {"out_channels": range(1, 5)}
        if random.random() < 0.3:
            return {"width": range(20, _WIDEST), "height": {1, 2}, "in_channels": {1, 2}, **few}
        sides = chip.kernel_sides[: random.choice([QUAD_KERNEL, MAX_KERNEL])]
        widths = sides[1:] or sides  # a kernel of one column stores nothing in the image memory
        kernel = random.choice(sides), random.choice(widths)
        inputs = round(math.pow(chip.max_inputs(*kernel), random.random()))
        tallest = chip.max_height(*kernel, inputs)
        height = random.choice([tallest, random.randint(1, tallest)])
        return {"kernel": kernel, "in_channels": inputs, "height": height, "width": 2, **few}

    def _stall_pattern(self) -> stalls.Pattern:
        random = self.random
        length = random.choice([2, 6, 30])
        patterns = stalls.randomly(random.uniform(0.1, 0.7)), stalls.bursts(length, 2 * length)
        return random.choice([stalls.never, stalls.never, *patterns])

    async def _disturb(self) -> bool:
        """May cut a job short, or send illegal headers. True means that the filters are lost."""
        abort = self.reset if self.after_abort_share and self.random.random() < 0.5 else self.clear
        if self._happens(self.after_abort_share):
            victim = self.random_job(in_channels={1, 2}, out_channels=range(1, 5))
            await self.drain()
            await abort(during=victim, after=self.random.randrange(job_cycles(victim) - 1))
        elif self._happens(self.after_error_share):
            for _ in range(self.random.randint(1, 8)):  # they are short, and the rules are many
                await self.send_words(encode_header(self._illegal_header()))
                await self.drain()
                await abort(after=self.random.randrange(3))
        else:
            return False
        return True

    def _illegal_header(self) -> Header:
        """One that keeps filters that are gone, or a legal one with a bit or a size changed."""
        random, loaded, last = self.random, self.p_sequencer.loaded, self.p_sequencer.last_job
        if last and not loaded and random.random() < 0.2:
            return replace(last.header, keep_filters=True)
        previous = loaded.header if loaded else None
        flips = random.random() < 0.3
        while True:
            kinds = [{}, self._large_image()]
            if previous:
                kinds.append({"keep_filters": True})
            header = random_header(random, self.chip, previous, **random.choice(kinds))
            if flips:
                words = encode_header(header)
                words[random.randrange(HEADER_WORDS)] ^= 1 << random.randrange(WORD_BITS)
                header = decode_header(words)
            else:
                size = random.choice(_SIZES)
                neighbour = abs(getattr(header, size) + random.choice([-1, 1]))
                header = replace(header, **{size: neighbour})
            if max(header.kernel_height, header.kernel_width) <= MAX_KERNEL:  # 8 has no code
                try:
                    self.chip.check(header, previous)
                except IllegalJobError:
                    return header


class StressSequence(RandomSequence):
    """Random jobs of every kind of data, under changing stalls, with resets and illegal headers."""

    corner_data_share = 0.4
    few_inputs_share = 0.8
    large_image_share = 0.06
    new_stalls_share = 0.3
    after_abort_share = 0.15
    after_error_share = 0.3

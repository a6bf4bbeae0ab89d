"""Says where a job's outputs differ from the model's, and leaves files to debug it with."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from yodann.job import Job
from yodann.q29 import WORD_BITS, Codes
from yodann.stream import LAST, STREAMS, WORD_MASK, Words, decode_outputs, locate_output
from yodann.stream.hexfile import format_hex
from yodann.stream.vectors import write_vector
from yodann.system.files import replacing, write_text
from yodann_tb.env.transactions import with_filters

_CHANNELS_SHOWN = 4


@dataclass(frozen=True)
class Mismatch:
    """(O, H, W) outputs that differ, and the first place where they do."""

    job: Job
    expected: Codes
    actual: Codes
    place: tuple[int, int, int]
    cycle: int = 0  # in which the first wrong word left, if that is known
    sent: Sequence[list[int]] = ()  # by stream, the words that the RTL sent

    def __str__(self) -> str:
        channel, row, column = self.place
        return (
            f"channel {channel}, row {row}, column {column}: expected {self.expected[self.place]}, "
            f"got {self.actual[self.place]} "
            f"({np.count_nonzero(self.expected != self.actual)} of {self.actual.size} are wrong)"
        )

    def save(self, folder: Path) -> str:
        """Writes the job as a vector, the words that were sent, and a picture, and says so."""
        write_vector(folder / "job", with_filters(self.job))
        for stream, words in enumerate(self.sent):
            text = format_hex(words, WORD_BITS + 1)
            write_text(folder / f"sent.out{stream}.txt", text)
        self._draw(folder / "difference.png")
        return f"The job as a vector, the words sent, and a picture of the difference: {folder}/"

    def _draw(self, path: Path) -> None:
        from matplotlib.figure import Figure  # noqa: PLC0415 (slow, and passing tests never need it)

        difference = self.actual - self.expected
        channels = np.flatnonzero(difference.any(axis=(1, 2)))[:_CHANNELS_SHOWN]
        figure = Figure(figsize=(10, 1 + 2.4 * len(channels)), layout="constrained")
        figure.suptitle(f"{self.job.header}\n{self}")
        rows = figure.subplots(len(channels), 3, squeeze=False)
        for channel, axes in zip(channels, rows, strict=True):
            maps = {"expected": self.expected, "RTL": self.actual, "RTL − expected": difference}
            for axis, (title, values) in zip(axes, maps.items(), strict=True):
                limit = max(1, np.abs(values[channel]).max())
                image = axis.imshow(
                    values[channel], "RdBu_r", aspect="auto", vmin=-limit, vmax=limit
                )
                axis.set(title=f"channel {channel}: {title}", xlabel="column", ylabel="row")
                axis.locator_params(integer=True, min_n_ticks=1)
                figure.colorbar(image)
        with replacing(path) as draft:
            figure.savefig(draft, dpi=90)


def find_mismatch(
    job: Job,
    expected: Sequence[Words],
    received: Sequence[Sequence[int] | Words],
    cycles: Sequence[Sequence[int]] = (),
) -> Mismatch | None:
    """Compares the words of both streams, as far as they were received. `last` is left out.

    `cycles` says when each of them left.
    """
    wanted = [words & WORD_MASK for words in expected]
    actual = [words.copy() for words in wanted]
    firsts = []
    for stream in STREAMS:
        actual[stream][: len(received[stream])] = received[stream]
        wrong = np.flatnonzero((actual[stream] & WORD_MASK) != wanted[stream])
        if wrong.size:
            index = int(wrong[0])
            cycle = cycles[stream][index] if cycles else 0
            firsts.append((cycle, locate_output(job.header, stream, index)))
    if not firsts:
        return None
    # The earliest cycle wins, and then the first column, row and channel.
    cycle, place = min(firsts, key=lambda first: (first[0], first[1][::-1]))
    sent = []
    for stream in STREAMS:
        with_last = actual[stream] | (expected[stream] & LAST)
        sent.append(with_last[: len(received[stream])].tolist())
    outputs = decode_outputs(job, *wanted), decode_outputs(job, *actual)
    return Mismatch(job, *outputs, place, cycle, sent)

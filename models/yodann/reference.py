"""The bit-true reference: YodaNN's arithmetic in Torch. It knows nothing of streams or cycles."""

import numpy as np
import torch
from torch.nn import functional

from yodann.job import Job
from yodann.padding import Padding
from yodann.q29 import FRACTION_BITS, MAX_ACC, MAX_CODE, MIN_ACC, MIN_CODE, Codes

# Products in a sum that single precision holds exactly, whatever the order of addition.
_FLOAT32_PRODUCTS = 2**24 // -MIN_CODE


def exact_sums(
    pixels: Codes,
    weights: Codes,
    padding: Padding,
    stride: tuple[int, int] = (1, 1),
    dilation: tuple[int, int] = (1, 1),
    groups: int = 1,
) -> Codes:
    """The cross-correlation of (N, C, H, W) codes with (O, C / groups, kh, kw) weights."""
    largest = max(int(weights.max()), -int(weights.min()))  # 1, but for the Q2.9 baseline
    single = weights[0].size * largest <= _FLOAT32_PRODUCTS and _float32_is_plain()
    dtype = np.float32 if single else np.float64
    x = torch.from_numpy(pixels.astype(dtype, order="C"))
    w = torch.from_numpy(weights.astype(dtype, order="C"))
    (top, bottom), (left, right) = padding
    if (top, left) != (bottom, right):
        x = functional.pad(x, (left, right, top, bottom))
        top = left = 0
    # NNPACK's Winograd and FFT convolutions round, and so does autocast.
    with torch.backends.nnpack.flags(enabled=False), torch.autocast("cpu", enabled=False):
        sums = functional.conv2d(x, w, None, stride, (top, left), dilation, groups)
    return sums.to(torch.int64).numpy()


def _float32_is_plain() -> bool:
    """False if the program has let Torch trade precision for speed."""
    mkldnn = torch.backends.mkldnn
    precisions = {getattr(mkldnn, name).fp32_precision for name in ("conv", "matmul")}
    return precisions <= {"none", "ieee"}


def saturate_sums(sums: Codes) -> Codes:
    """Sums as the Q7.9 values that the chip scales."""
    return np.clip(sums, MIN_ACC, MAX_ACC)


def scale_and_bias(sums: Codes, scale: Codes, bias: Codes) -> Codes:
    """(sums * scale + (bias << 9)) >> 9 for (..., O, H, W) sums, before any saturation."""
    total = np.multiply(sums, scale[:, None, None], dtype=np.int64)
    total += bias.astype(np.int64)[:, None, None] << FRACTION_BITS
    total >>= FRACTION_BITS
    return total


def saturate_results(values: Codes) -> Codes:
    """Values as Q2.9 codes."""
    return np.clip(values, MIN_CODE, MAX_CODE)


def chip_results(sums: Codes, scale: Codes, bias: Codes) -> Codes:
    """What the scale-bias unit makes of exact sums."""
    return saturate_results(scale_and_bias(saturate_sums(sums), scale, bias))


def job_sums(job: Job) -> Codes:
    """A job's exact sums, as (O, H, W)."""
    return exact_sums(job.pixels[None], job.weights, job.header.padding)[0, ...]


def job_outputs(job: Job, sums: Codes | None = None) -> Codes:
    """What the chip answers to a job, as (O, H, W). Pass its sums if they are at hand."""
    sums = job_sums(job) if sums is None else sums
    return sums if job.header.raw_sums else chip_results(sums, job.scale, job.bias)

"""What the chip should answer. Override `Predictor` to check it against another model."""

from typing import Any, NamedTuple

from pyuvm import uvm_component

from yodann.job import Job
from yodann.q29 import Codes
from yodann.system.preloaded import preloaded

REFERENCE = "yodann.reference"


def torch_model() -> Any:
    """The functions of `yodann.reference`, without the seconds that importing Torch takes."""
    return preloaded(REFERENCE)


class Prediction(NamedTuple):
    """Both are (O, H, W)."""

    outputs: Codes
    sums: Codes  # exact, before any saturation; for coverage


class Predictor(uvm_component):
    """Asks the Torch model."""

    def predict(self, job: Job) -> Prediction:
        sums = torch_model().job_sums(job)
        return Prediction(torch_model().job_outputs(job, sums), sums)

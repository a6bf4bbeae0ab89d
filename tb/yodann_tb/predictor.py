"""What the chip should answer. Override `Predictor` to check it against another model."""

import gc
import importlib
from typing import NamedTuple

from pyuvm import uvm_component

from yodann.job import Job
from yodann.q29 import Codes


class Prediction(NamedTuple):
    """Both are (O, H, W)."""

    outputs: Codes
    sums: Codes  # exact, before any saturation; for coverage


class Predictor(uvm_component):
    """Asks the Torch model."""

    def start_of_simulation_phase(self) -> None:
        # Keeping the garbage collector away from Torch's many objects saves a second a test.
        gc.disable()
        importlib.import_module("yodann.reference")
        gc.freeze()
        gc.enable()

    def predict(self, job: Job) -> Prediction:
        from yodann import reference  # noqa: PLC0415 (listing tests need not import Torch)

        sums = reference.job_sums(job)
        return Prediction(reference.job_outputs(job, sums), sums)

"""Turns a Torch module into a graph that gives the module's answers."""

import inspect
import io
import logging
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from typing import Any

import onnx
import torch
from torch.overrides import TorchFunctionMode

from yodann.network.frontend.brevitas_modules import export_qonnx, has_quantisers
from yodann.network.frontend.fidelity import MismatchError, ModuleCheck
from yodann.network.frontend.loading import inline_functions
from yodann.network.frontend.reading import read_model
from yodann.network.frontend.snapshot import Snapshot
from yodann.network.frontend.suspects import assigns_data, likely_cause, operation_name
from yodann.network.passes.pipeline import simplify
from yodann.network.runtime.batches import check_inputs
from yodann.system.memory import check_memory_error

_OPSET = 18
_CHECKED_ALONE = 64  # a batch can hide a branch that one of its inputs would take alone


def export_module(module: torch.nn.Module, calibration_inputs: Any) -> ModuleCheck:
    """The first exporter's graph that agrees with the module on all the inputs.

    The TorchScript exporter is many times faster; the newer one knows more operators. Brevitas's
    goes before both, since they leave out the widths of its quantisers.
    """
    _require_one_input(module, calibration_inputs)
    inputs, _ = check_inputs(calibration_inputs, None, "calibration_inputs")
    snapshot = Snapshot(module, inputs[:1])
    faults: list[str] = []
    brevitas = has_quantisers(snapshot.module)
    exporters = [export_qonnx, _by_tracing, _by_dynamo] if brevitas else [_by_tracing, _by_dynamo]
    for exporter in exporters:
        if exporter is _by_dynamo and assigns_data(snapshot, inputs[:1]):
            break  # it ignores the assignment at best, and can crash the interpreter
        try:
            with _silence(), torch.autocast("cpu", enabled=False):
                model = exporter(snapshot.fresh_module(), snapshot.tensor(inputs[:1]), _OPSET)
        except Exception as error:  # the exporters' errors share no class
            check_memory_error(error)
            faults.append(f"Torch cannot export the module to ONNX: {_root_cause(error)}")
            continue
        try:
            check = ModuleCheck(snapshot, simplify(read_model(inline_functions(model))), inputs)
            check.require_agreement(inputs[:_CHECKED_ALONE], "calibration input", size=1)
            if len(inputs) > 1:
                check.require_agreement(inputs, "calibration input")
        except MismatchError as error:
            faults.insert(0, str(error))
            if error.lasting:
                raise ValueError(str(error)) from None
        except ValueError as error:
            cause = likely_cause(snapshot, inputs[:1])
            fault = f"the module's exported graph fails: {error}"
            faults.append(f"{fault}; {cause}" if cause else fault)
        else:
            if brevitas and faults:
                warnings.warn(
                    f"Brevitas's export to QONNX is of no use ({faults[0]}), so the module's "
                    "weights count as any others, and need weight_bits",
                    RuntimeWarning,
                    stacklevel=3,
                )
            return check
    # A wrong answer says more than a failure, and the newer exporter's failure than the older's.
    raise ValueError(next((f for f in faults if not f.startswith("Torch cannot")), faults[-1]))


def _require_one_input(module: torch.nn.Module, given: Any) -> None:
    """A tuple is how Torch's exporters take several inputs, and NumPy would stack it."""
    try:
        parameters = inspect.signature(module.forward).parameters.values()
    except (ValueError, TypeError):  # a traced module has no signature
        return
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    names = [p.name for p in named if p.default is p.empty]
    if isinstance(given, tuple) and len(names) < len(given) <= len(named):
        names = [p.name for p in named[: len(given)]]
    if len(names) > 1:
        raise ValueError(
            f"the module takes {len(names)} inputs ({', '.join(names)}); it must have one, so wrap "
            "it in a module that splits one tensor or holds the others"
        )


def _by_tracing(module: torch.nn.Module, example: torch.Tensor, opset: int) -> onnx.ModelProto:
    buffer = io.BytesIO()
    with torch.no_grad(), _TracedData():
        torch.onnx.export(module, (example,), buffer, opset_version=opset, dynamo=False)  # type: ignore[arg-type]
    return onnx.load_from_string(buffer.getvalue())


def _by_dynamo(module: torch.nn.Module, example: torch.Tensor, opset: int) -> onnx.ModelProto:
    """It keeps its own opset: converting to another can fail."""
    program = torch.onnx.export(module, (example,), dynamo=True, verbose=False)
    assert program is not None
    model: onnx.ModelProto = program.model_proto
    return model


class _TracedData(TorchFunctionMode):
    """The tracer does not see through `.data`, by which many binary networks take their signs."""

    def __torch_function__(
        self,
        func: Callable[..., Any],
        types: Any,
        args: Sequence[Any] = (),
        kwargs: dict[str, Any] | None = None,
    ) -> Any:
        name = operation_name(func)
        tracing = torch.jit.is_tracing()  # type: ignore[attr-defined, no-untyped-call]
        if name in ("data", "data =") and tracing and not _is_trained(args[0]):
            if name == "data":
                return args[0]
            if name == "data =" and _form(args[0]) == _form(args[1]):
                value = args[1].clone()
                args[0].zero_().add_(value)  # copy_ has no export when its target is the input
                return None
        return func(*args, **(kwargs or {}))


def _is_trained(tensor: torch.Tensor) -> bool:
    return tensor.requires_grad or isinstance(tensor, torch.nn.Parameter)


def _form(tensor: torch.Tensor) -> tuple[torch.dtype, list[int]]:
    return tensor.dtype, [int(size) for size in tensor.shape]


def _root_cause(error: BaseException) -> str:
    while error.__cause__:
        error = error.__cause__
    return re.sub(r"\x1b\[[\d;]*m", "", str(error)).strip().split("\n")[0] or type(error).__name__


@contextmanager
def _silence() -> Iterator[None]:
    """An exporter that fails prints its whole graph: from Python, by logging, and from C++."""
    with ExitStack() as stack:
        sink = stack.enter_context(open(os.devnull, "w", encoding="utf-8"))
        for descriptor, stream in ((1, sys.stdout), (2, sys.stderr)):
            stream.flush()
            saved = os.dup(descriptor)
            stack.callback(os.close, saved)
            stack.callback(os.dup2, saved, descriptor)
            os.dup2(sink.fileno(), descriptor)
        stack.enter_context(redirect_stdout(sink))
        stack.enter_context(redirect_stderr(sink))
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        yield

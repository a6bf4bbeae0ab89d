"""Runs some of a graph's nodes: QONNX's in NumPy, and all others in ONNX Runtime."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import onnx
import onnxruntime
from onnx import helper, numpy_helper

from yodann.network.graph import Values
from yodann.network.graph.nodes import reads
from yodann.network.graph.quantisers import evaluate, is_qonnx
from yodann.system.memory import check_memory_error

_IR_VERSION = 10  # a file may say that it is newer than ONNX Runtime reads, and not need to be
_NO_ARRAY = re.compile(r"optional|bfloat16|int[24]\b")


class HostStep:
    """Nodes that run one after the other, and of whose values only the `wanted` are kept.

    Unless they run `as_written`, ONNX Runtime fuses some, which can round ties in another way.
    """

    def __init__(
        self,
        nodes: Sequence[onnx.NodeProto],
        wanted: set[str],
        constants: Mapping[str, Any],
        opsets: Sequence[onnx.OperatorSetIdProto],
        as_written: bool = False,
    ) -> None:
        made = {name for node in nodes for name in node.output}
        self.inputs = sorted(set().union(*map(reads, nodes)) - made - constants.keys())
        self._outputs, self._constants = made & wanted, constants
        self._parts: list[onnx.NodeProto | _Session] = []
        for qonnx, backwards in itertools.groupby(reversed(nodes), is_qonnx):
            group = list(backwards)[::-1]
            if qonnx:
                self._parts = [*group, *self._parts]
            else:
                self._parts.insert(0, _Session(group, wanted, constants, opsets, as_written))
            wanted = wanted.union(*map(reads, group))

    def run(self, values: Values, nudge: float = 0.0) -> None:
        """Adds its outputs to `values`. Quantisers' inputs move by `nudge` times their largest."""
        own = {name: values[name] for name in self.inputs}
        for part in self._parts:
            if isinstance(part, _Session):
                part.run(own)
            else:
                x, *others = (np.asarray(own.get(n, self._constants.get(n))) for n in part.input)
                if nudge:
                    x = x + nudge * np.abs(x).max(initial=0)
                own[part.output[0]] = evaluate(part, [x, *others])
        values.update((name, own[name]) for name in self._outputs)


class _Session:
    """Nodes that run together. The session is made at the first run, when the types are known."""

    def __init__(
        self,
        nodes: Sequence[onnx.NodeProto],
        wanted: set[str],
        constants: Mapping[str, Any],
        opsets: Sequence[onnx.OperatorSetIdProto],
        as_written: bool,
    ) -> None:
        made = {name for node in nodes for name in node.output}
        needed = set().union(*map(reads, nodes)) - made
        self.nodes = nodes
        self.inputs = sorted(needed - constants.keys())
        self.outputs = sorted(made & wanted)
        self._constants = {name: constants[name] for name in sorted(needed & constants.keys())}
        self._opsets, self._as_written = opsets, as_written
        self._session: onnxruntime.InferenceSession | None = None

    def run(self, values: Values) -> None:
        """Adds its outputs to `values`."""
        if not self.outputs:
            return
        feeds = {name: values[name] for name in self.inputs}
        feeds |= {name: value for name, value in self._constants.items() if isinstance(value, list)}
        try:
            self._session = self._session or self._open(feeds)
            odd = [value for value in self._session.get_outputs() if _NO_ARRAY.search(value.type)]
            results = [] if odd else self._session.run(self.outputs, feeds)
        except Exception as error:  # its errors share no class
            check_memory_error(error)
            cause = re.sub(r"\[ONNXRuntimeError\] : \d+ : \w+ :|\S+\.(cc|h):\d+ ", "", str(error))
            ends = dict.fromkeys(
                node.name or node.op_type for node in (self.nodes[0], self.nodes[-1])
            )
            raise ValueError(
                f"ONNX Runtime cannot run the host's part of the model ({' to '.join(ends)}): "
                + " ".join(cause.split())
            ) from None
        if odd:
            raise ValueError(
                f"the model's value {odd[0].name!r} is {odd[0].type}, which NumPy cannot hold, so "
                "it cannot be an output or pass from one side of a chip layer to the other"
            )
        values.update(zip(self.outputs, results, strict=True))

    def _open(self, feeds: Values) -> onnxruntime.InferenceSession:
        graph = helper.make_graph(
            self.nodes,
            "host",
            [_describe(name, value) for name, value in feeds.items()],
            [helper.make_empty_tensor_value_info(name) for name in self.outputs],
            [
                numpy_helper.from_array(v, name)
                for name, v in self._constants.items()
                if name not in feeds
            ],
        )
        model = helper.make_model(graph, opset_imports=self._opsets, ir_version=_IR_VERSION)
        options = onnxruntime.SessionOptions()
        options.log_severity_level = 4
        # A network has a session between each two chip layers; none may hold threads or memory.
        options.intra_op_num_threads = 1
        options.enable_cpu_mem_arena = False
        if self._as_written:
            options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        return onnxruntime.InferenceSession(
            model.SerializeToString(), options, providers=["CPUExecutionProvider"]
        )


def _describe(name: str, value: Any) -> onnx.ValueInfoProto:
    if isinstance(value, list):
        kind = helper.np_dtype_to_tensor_dtype(value[0].dtype if value else np.dtype(np.float32))
        return helper.make_tensor_sequence_value_info(name, kind, None)
    return helper.make_tensor_value_info(name, helper.np_dtype_to_tensor_dtype(value.dtype), None)

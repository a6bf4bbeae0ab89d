"""Turns steps whose scales are chosen into descriptors, and links them."""

from dataclasses import replace

from yodann.chip import Chip
from yodann.engine.assembler import Assembler
from yodann.engine.descriptor import encode_scales
from yodann.engine.operands import Finish
from yodann.engine.pooling import add_pool
from yodann.engine.program_files import Layer, Port, StoredProgram
from yodann.engine.tensor import Tensor
from yodann.network.building.scales import input_quantiser
from yodann.network.building.steps import Arithmetic, Convolution, Step, StepGraph
from yodann.network.building.windows import Buffer, View, Window
from yodann.tiling.descriptors import add_convolution


def emit(graph: StepGraph, chip: Chip) -> StoredProgram:
    emitter, layers = _Emitter(graph, chip), []
    for step in graph.steps:
        assert step.arithmetic, "the steps have not been through choose_scales"
        before = len(emitter.program.descriptors)
        try:
            emitter.add(step)
        except ValueError as error:
            raise ValueError(f"the engine cannot run layer {step.name!r}: {error}") from None
        count = len(emitter.program.descriptors) - before
        layers.append(Layer(step.name, count, step.arithmetic.saturates))
    program = emitter.program.link(
        inputs=[emitter.tensor(graph.input.buffer.whole)],
        outputs=[emitter.tensor(graph.output.buffer.whole)],
    )
    return StoredProgram(
        chip,
        program.image,
        program.memory_bytes,
        input=_port(graph, graph.input, program.inputs[0]),
        output=_port(graph, graph.output, program.outputs[0]),
        host_nodes=graph.host_nodes,
        layers=tuple(layers),
        input_type=graph.input_type.name,
        input_saturates=not input_quantiser(graph),
    )


def _port(graph: StepGraph, view: View, tensor: Tensor) -> Port:
    """The port leaves the batch's axis out, unless the value has no other."""
    coding, shape, strides = graph.codings[view.buffer], view.places.shape, view.strides or []
    if shape[0] == 1 and len(shape) > 1:
        shape, strides = shape[1:], strides[1:]
    offset = tensor.address + int(view.places.flat[0]) * tensor.bytes
    steps = (stride if size > 1 else 1 for size, stride in zip(shape, strides, strict=True))
    in_bytes = tuple(step * tensor.bytes for step in steps)
    return Port(offset, shape, in_bytes, tensor.bytes, coding.scale, (coding.low, coding.high))


class _Emitter:
    """A copy that changes no integer is left out if its two ends can share their memory."""

    def __init__(self, graph: StepGraph, chip: Chip) -> None:
        self.program, self._graph = Assembler(chip), graph
        self._addresses: dict[Buffer, int] = {}
        self._homes: dict[Buffer, Window] = {}  # of the buffers that lie in another
        self._skipped: set[Step] = set()
        for step in filter(self._is_copy, graph.steps):
            source, target = step.source, step.destination
            if target.is_whole and source.is_whole:
                self._homes[target.buffer] = source
            elif target.is_raster and self._is_movable(step):
                self._homes[source.buffer] = target
            else:
                continue
            self._skipped.add(step)

    def _is_copy(self, step: Step) -> bool:
        codings, arithmetic = self._graph.codings, step.arithmetic
        if not (step.is_elementwise and arithmetic) or step.shortcut or arithmetic.is_scaled:
            return False
        source, target = codings[step.source.buffer], codings[step.destination.buffer]
        low, high = arithmetic.limits
        return low <= source.low and source.high <= high and not target.wide

    def _is_movable(self, step: Step) -> bool:
        """Whether the step that makes a copy's source can as well write to its destination."""
        writers = self._graph.writers(step.source.buffer)
        is_made_whole = all(w.destination.is_whole and w not in self._skipped for w in writers)
        return self._graph.is_private(step) and is_made_whole

    def tensor(self, window: Window) -> Tensor:
        while home := self._homes.get(window.buffer):
            window = replace(window, buffer=home.buffer) if home.is_whole else home
        size = 4 if self._graph.codings[window.buffer].wide else 2
        if window.buffer not in self._addresses:
            self._addresses[window.buffer] = self.program.buffer(window.buffer.size * size)
        address = self._addresses[window.buffer] + window.first * size
        rows, columns, channels = window.shape
        down, across = window.strides
        return Tensor(address, channels, rows, columns, down * size, across * size, size)

    def add(self, step: Step) -> None:
        arithmetic = step.arithmetic
        if step in self._skipped or not arithmetic:
            return
        destination = self.tensor(step.destination)
        finish = _finish(
            arithmetic, destination, self.tensor(step.shortcut) if step.shortcut else None
        )
        if arithmetic.first:
            between = self.program.tensor(*destination.shape, wide=True)
            self._add_operation(step, _finish(arithmetic.first, between))
            add_pool(self.program, between, finish)
        else:
            self._add_operation(step, finish)

    def _add_operation(self, step: Step, finish: Finish) -> None:
        source, operation = self.tensor(step.source), step.operation
        if isinstance(operation, Convolution):
            coding = self._graph.codings[step.source.buffer]
            largest = max(-coding.low, coding.high)
            add_convolution(
                self.program, operation.shape, operation.passes, source, finish, largest
            )
        else:
            add_pool(self.program, source, finish, **vars(operation))


def _finish(arithmetic: Arithmetic, destination: Tensor, shortcut: Tensor | None = None) -> Finish:
    a = arithmetic
    scales = encode_scales(a.multiplier, a.shift, a.bias) if a.is_scaled else b""
    return Finish(destination, scales, a.rounding, a.limits, shortcut, a.shortcut_multiplier)

"""Keeps a register model in step with the pins, and checks each access and the interrupt by it."""

from pyuvm import uvm_analysis_port, uvm_check_e, uvm_predict_e, uvm_reg, uvm_reg_field

from yodann.chip import Chip
from yodann.engine.descriptor import FORMAT, chip_code
from yodann.engine.status import Cause
from yodann_tb.engine.axi import OKAY, SLVERR
from yodann_tb.engine.register_agent import RegisterAccess
from yodann_tb.engine.register_model import yodann_engine
from yodann_tb.engine.run_monitor import Levels
from yodann_tb.engine.samples import CheckedAccess
from yodann_tb.env.checkers import Checker
from yodann_tb.env.transactions import Inbox


def register_model(name: str, chip: Chip) -> yodann_engine:
    """The generated model, with the CONFIG of this chip, as it is after a reset."""
    model = yodann_engine(name)
    model.build()
    model.lock_model()
    model.CONFIG.set_reset((FORMAT << 16) | chip_code(chip))
    model.reset()
    _compare_always(model.ID, model.CONFIG)
    return model


def _compare_always(*registers: uvm_reg) -> None:
    """pyuvm does not compare a volatile field, and warns at each use of its mirror."""
    for register in registers:
        for field in register.get_fields():
            field.set_volatility(False)
            field.set_compare(uvm_check_e.UVM_CHECK)


def bits_of(*fields: uvm_reg_field) -> int:
    """The mask of these fields within their register."""
    return sum((2 ** field.get_n_bits() - 1) << field.get_lsb_pos() for field in fields)


def _bits_with(access: str, register: uvm_reg) -> int:
    return bits_of(*(field for field in register.get_fields() if field.get_access() == access))


def _set(field: uvm_reg_field, value: int) -> None:
    """Sets a field as the hardware does. Predicting a read bypasses the field's access rule."""
    field.predict(value, kind=uvm_predict_e.UVM_PREDICT_READ)


class RegisterChecker(Checker):
    """It stands in for `uvm_reg_predictor`, which pyuvm lacks, and fails where pyuvm only logs.

    It compares all 32 bits of every read, volatile fields included. Its model is its own, so what
    a sequence does to the environment's model cannot change what it expects.
    """

    def build_phase(self) -> None:
        super().build_phase()
        self.taken = Inbox("taken", self, self._take)
        self.answered = Inbox("answered", self, self._compare)
        self.levels = Inbox("levels", self, self._check_levels)
        self.endings = Inbox("endings", self, self._end)
        self.resets = Inbox("resets", self, self._reset)
        self.starts = uvm_analysis_port("starts", self)  # the BASE and the SIZE of a run
        self.aborts = uvm_analysis_port("aborts", self)
        self.passed = uvm_analysis_port("passed", self)
        self.model = register_model("predicted", self.settings.chip)
        self._registers = {reg.get_address(): reg for reg in self.model.get_registers()}
        _compare_always(*self._registers.values())
        self.accesses = 0
        self._reset()

    def _reset(self, _by: str = "") -> None:
        self.model.reset()
        self._expected: dict[RegisterAccess, CheckedAccess] = {}
        self._levels = Levels(busy=False, irq=False)
        self._cycles = 0

    # Predict

    def _take(self, access: RegisterAccess) -> None:
        register = self._registers.get(access.address & ~3)
        # While the engine is busy, `_cycles` includes this cycle, which CYCLES has yet to count.
        _set(self.model.CYCLES.cycles, (self._cycles - 1) if self._levels.busy else self._cycles)
        value = (register.get_mirrored_value() & ~_bits_with("WO", register)) if register else 0
        self._expected[access] = CheckedAccess(
            register.get_name() if register else None,
            access.write,
            access.data if access.write else value,
            access.strobes,
            self._levels.busy,
        )
        if register and access.write:
            self._write(register, access)

    def _write(self, register: uvm_reg, access: RegisterAccess) -> None:
        # pyuvm enables a field by its lowest byte alone, so the strobes are applied here.
        strobed = sum(0xFF << (8 * byte) for byte in range(4) if (access.strobes >> byte) & 1)
        kept = register.get_mirrored_value() & _bits_with("RW", register) & ~strobed
        register.predict((access.data & strobed) | kept, kind=uvm_predict_e.UVM_PREDICT_WRITE)
        model = self.model
        if not model.STATUS.error.get_mirrored_value():
            _set(model.STATUS.cause, Cause.NONE)
        if register is model.CONTROL:
            if model.CONTROL.start.get_mirrored_value() and not self._levels.busy:
                _set(model.STATUS.busy, 1)
                self._cycles = 0
                self.starts.write(
                    (model.BASE.get_mirrored_value(), model.SIZE.get_mirrored_value())
                )
            if model.CONTROL.abort.get_mirrored_value():
                self.aborts.write(access)
        self._predict_levels()

    def _end(self, cause: int) -> None:
        status = self.model.STATUS
        _set(status.busy, 0)
        if cause:
            _set(status.error, 1)
            _set(status.cause, cause)
        else:
            _set(status.done, 1)
        self._predict_levels()

    def _predict_levels(self) -> None:
        status, enabled = self.model.STATUS, self.model.IRQ_ENABLE.get_mirrored_value()
        irq = status.get_mirrored_value() & enabled
        self._levels = Levels(bool(status.busy.get_mirrored_value()), bool(irq))

    # Check

    def _check_levels(self, levels: Levels) -> None:
        if levels.busy != self._levels.busy:
            self.fail("busy rose with no start" if levels.busy else "a start was ignored")
        if levels.irq != self._levels.irq:
            status = self.model.STATUS.get_mirrored_value()
            enable = self.model.IRQ_ENABLE.get_mirrored_value()
            self.fail(f"irq_o is {levels.irq:d} with STATUS {status:#x} and IRQ_ENABLE {enable:#x}")
        if levels.busy:
            self._cycles += 1

    def _compare(self, access: RegisterAccess) -> None:
        expected = self._expected.pop(access)
        name = expected.register or f"offset {access.address:#x}"
        response = OKAY if expected.register else SLVERR
        if access.response != response:
            self.fail(f"an access to {name} has the response {access.response}, not {response}")
        if not access.write and access.data != expected.data:
            self.fail(f"{name} reads {access.data:#x}; the register model has {expected.data:#x}")
        self.accesses += 1
        self.passed.write(expected)

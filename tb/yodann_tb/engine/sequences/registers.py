"""Tests that follow from the register model. The register checker judges each read."""

from pyuvm import uvm_check_e, uvm_reg

from yodann.engine.descriptor import Operation
from yodann_tb.engine.register_agent import WHOLE_WORD
from yodann_tb.engine.register_checker import bits_of
from yodann_tb.engine.sequences.base import ProgramSequence
from yodann_tb.stream import stalls

_ONES = 2**32 - 1
_ADDRESS_BITS = 12


class RegisterSequence(ProgramSequence):
    async def mirror(self, register: uvm_reg) -> None:
        """Only the register checker knows what a volatile field must hold."""
        if any(field.is_volatile() for field in register.get_fields()):
            await register.read()
        else:
            await register.mirror(uvm_check_e.UVM_CHECK)

    async def mirror_all(self) -> None:
        for register in self.registers.get_registers():
            await self.mirror(register)

    async def write_and_mirror(self, register: uvm_reg, value: int) -> None:
        if register.get_rights() == "RO":
            await self.access(register, value)
        else:
            await register.write(value)
        await self.mirror(register)

    async def set_both_events(self) -> None:
        """Leaves `done` and `error` set, as a start does not clear them."""
        control = self.registers.CONTROL
        await self.launch(self.random_program(length=1, operation=Operation.MAX, scaled=False))
        await self.poll()
        await control.write(bits_of(control.start, control.abort))
        await self.poll()


class ResetValues(RegisterSequence):
    """After power-on, and after a reset that finds every register changed."""

    async def body(self) -> None:
        await self.mirror_all()
        await self.set_both_events()
        await self.registers.IRQ_ENABLE.write(_ONES)
        await self.mirror_all()
        self.stall("s_axil_b", stalls.always)
        self.stall("s_axil_r", stalls.always)
        await self.idle(2)
        await self.access(self.registers.BASE, _ONES, posted=True)
        await self.access(self.registers.ID, posted=True)
        await self.idle(8)  # both responses now wait
        await self.reset()
        self.stall("s_axil", stalls.never)
        await self.mirror_all()


class BitBash(RegisterSequence):
    """Writes a 1 to each bit of each register in turn, whatever its access rule."""

    async def body(self) -> None:
        await self.set_both_events()
        for register in self.registers.get_registers():
            for bit in range(register.get_n_bits()):
                await self.write_and_mirror(register, 1 << bit)
                if register is self.registers.CONTROL:
                    await self.poll()
            await self.mirror_all()


class ByteStrobes(RegisterSequence):
    """The bytes that are not strobed hold what would change the register most."""

    async def body(self) -> None:
        model = self.registers
        await self.set_both_events()
        for register in model.get_registers():
            for strobes in (0b0000, 0b1110, 0b0010, 0b0100, 0b1000, 0b0001):
                _, value = await register.read()
                # A 1 clears a bit of STATUS. Any other register takes the value that is written.
                data = _ONES if register is model.STATUS else (_ONES ^ value)
                await self.access(register, data, strobes)
                await self.poll()
            await register.read()


class EmptyOffsets(RegisterSequence):
    """Each offset that differs from a register's in one high bit answers with an error."""

    async def body(self) -> None:
        registers = self.registers.get_registers()
        for bit in range((4 * len(registers) - 1).bit_length(), _ADDRESS_BITS):
            for register in (registers[0], self.random.choice(registers[1:])):
                offset = register.get_address() | (1 << bit)
                await self.access(offset, self.random.getrandbits(32))
                await self.access(offset)
        await self.access(2**_ADDRESS_BITS - 1, _ONES, 0b1000)
        await self.mirror_all()


class Interrupts(RegisterSequence):
    """Each event with each enable, and each event cleared on its own."""

    async def body(self) -> None:
        status, enable = self.registers.STATUS, self.registers.IRQ_ENABLE
        for first, second in ((status.done, status.error), (status.error, status.done)):
            await self.set_both_events()
            for cleared in (0, bits_of(first), bits_of(second)):
                await self.write_and_mirror(status, cleared)
                for value in (bits_of(enable.done), bits_of(enable.error), 0):
                    await enable.write(value)


class BusyPort(RegisterSequence):
    """Reads and writes overlap, while all five channels stall."""

    count = 60

    async def body(self) -> None:
        model, random = self.registers, self.random
        self.stall("s_axil", stalls.bursts(3))
        for _ in range(self.count):
            register = random.choice([model.BASE, model.SIZE, model.IRQ_ENABLE, model.ID])
            data = random.choice([None, random.getrandbits(32)])
            await self.access(register, data, posted=True)
        await self.access(model.ID)
        await self.access(model.BASE, 0, WHOLE_WORD >> 1)  # it waits for the writes before it
        self.stall("s_axil", stalls.never)


class WaitingResponses(RegisterSequence):
    """A response waits while the next access, which will get the other response, is offered."""

    async def body(self) -> None:
        base, empty = self.registers.BASE.get_address(), 2**_ADDRESS_BITS - 4
        for channel, data in (("s_axil_b", 0), ("s_axil_r", None)):
            self.stall(channel, stalls.periodic(8))
            for offset in (base, empty, base):
                await self.access(offset, data, posted=True)
            await self.access(empty, data)


class ResetDuringAWrite(RegisterSequence):
    """A reset in each cycle of a write leaves nothing of that write."""

    async def body(self) -> None:
        self.stall("s_axil", stalls.never)
        for cycles in range(5):
            await self.access(self.registers.BASE, _ONES, posted=True)
            await self.idle(cycles)
            await self.reset()
            await self.mirror(self.registers.BASE)


class AllRegisterTests(ProgramSequence):
    async def body(self) -> None:
        for child in (
            ResetValues,
            BitBash,
            ByteStrobes,
            EmptyOffsets,
            Interrupts,
            BusyPort,
            WaitingResponses,
            ResetDuringAWrite,
        ):
            await child.create(child.__name__).start(self.sequencer)
            await self.reset()
        await self.run_right_program()

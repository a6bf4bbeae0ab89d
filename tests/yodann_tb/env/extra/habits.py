"""What a UVM engineer does by habit. Each test's docstring is the verdict that it must get."""

import cocotb
import pyuvm
from pyuvm import ConfigDB, uvm_active_passive_enum, uvm_factory, uvm_sequence

from yodann import encode
from yodann_tb import (
    CycleChecker,
    JobDriver,
    JobItem,
    JobSequence,
    Predictor,
    Scoreboard,
    StatusChecker,
    YodannEnv,
    YodannTest,
    stalls,
)
from yodann_tb.env.transactions import Inbox
from yodann_tb.sequences import RandomSequence, SmallJobs
from yodann_tb.stream import StreamDriver


class Child(JobSequence):
    keep = False

    async def body(self):
        self.job = self.random_job(keep_filters=self.keep)
        await self.send(self.job)


class Collecting(YodannTest):
    sequence = Child

    def build_phase(self):
        super().build_phase()
        self.passed, self.beats = [], []
        self.inboxes = Inbox("jobs", self, self.passed.append), Inbox("in", self, self.beats.append)

    def connect_phase(self):
        self.env.scoreboard.passed.connect(self.inboxes[0])
        self.env.source.monitor.beats.connect(self.inboxes[1])


@pyuvm.test()
class Nesting(Collecting):
    """passed"""

    class sequence(JobSequence):
        async def body(self):
            first, twin, keeper = Child("child"), Child("child"), Child("keeper", keep=True)
            await first.start(self.sequencer)
            await twin.start(self.p_sequencer)
            await keeper.start()
            assert first.job != twin.job
            assert keeper.job.has_filters_of(twin.job)
            await RandomSequence("traffic", count=2).start(self.sequencer)

    def check_phase(self):
        assert [job.header.keep_filters for job in self.passed[:3]] == [False, False, True]
        assert len(self.passed) == 5
        assert [beat.data for beat in self.beats] == encode(p.job for p in self.passed).tolist()


class Marked:
    """Notes that it was made."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        MADE.add(type(self).__name__)


MADE = set()
PARTS = (YodannEnv, JobDriver, JobItem, Scoreboard, StatusChecker, CycleChecker, Predictor, Child)


@pyuvm.test()
class OverridesEverything(Collecting):
    """passed"""

    def build_phase(self):
        for part in PARTS:
            uvm_factory().set_type_override_by_type(
                part, type(f"My{part.__name__}", (Marked, part), {})
            )
        super().build_phase()

    def check_phase(self):
        assert {f"My{part.__name__}" for part in PARTS} == MADE


class PlainDriver(Marked, StreamDriver):
    pass


@pyuvm.test()
class OverridesTheEnvironmentsOverride(Collecting):
    """passed"""

    def build_phase(self):
        uvm_factory().set_type_override_by_name("StreamDriver", "PlainDriver")
        super().build_phase()

    def check_phase(self):
        assert type(self.env.source.driver) is PlainDriver


class MySequencer(pyuvm.uvm_sequencer):
    pass


@pyuvm.test()
class OverridesEverySequencer(Collecting):
    """passed"""

    def build_phase(self):
        uvm_factory().set_type_override_by_type(pyuvm.uvm_sequencer, MySequencer)
        super().build_phase()

    def check_phase(self):
        assert isinstance(self.env.source.sequencer, MySequencer)
        assert self.env.delivery_checker.counts["delivered"] == 1


@pyuvm.test()
class OverridesTooLate(Collecting):
    """failed: override of JobDriver by PlainDriver built nothing"""

    def end_of_elaboration_phase(self):
        uvm_factory().set_type_override_by_type(JobDriver, PlainDriver)


class OffByOne(Predictor):
    def predict(self, job):
        prediction = super().predict(job)
        return prediction._replace(outputs=prediction.outputs ^ 1)


@pyuvm.test()
class ReplacesThePrediction(Collecting):
    r"""failed: channel 0, row 0, column 0: expected"""

    def build_phase(self):
        uvm_factory().set_type_override_by_type(Predictor, OffByOne)
        super().build_phase()


@pyuvm.test()
class ResetsInTheMiddleOfAJob(Collecting):
    """passed"""

    class sequence(JobSequence):
        async def body(self):
            await self.send(self.random_job(kernel=3))
            cocotb.start_soon(self.interrupt())
            await self.send(self.random_job(keep_filters=True, height=30, width=30))
            await self.send(self.random_job(keep_filters=True))  # the reset took its filters

        async def interrupt(self):
            await self.drain_first_job()
            await self.wait_for_phase("pixels")
            await self.stall("in", stalls.periodic(2))
            await self.idle(20)
            await self.reset(length=3)

        async def drain_first_job(self):
            while not self.p_sequencer.scoreboard.jobs:
                await self.idle(1)

    def check_phase(self):
        first, last = self.passed
        assert last.aborts >= {("reset", "pixels")}
        assert last.job.has_filters_of(first.job)
        assert not first.stalls
        assert ("in", "pixels") in last.stalls
        assert len(self.beats) < 30 * 30


@pyuvm.test()
class RunsALibrarySequenceUnderRandomClears(Collecting):
    """passed"""

    class sequence(JobSequence):
        async def body(self):
            traffic = cocotb.start_soon(SmallJobs("jobs", count=12).start(self.sequencer))
            while not traffic.done():
                await self.clear(after=self.random.randint(0, 300))

    def check_phase(self):
        assert 0 < len(self.passed) < 24
        assert not any(job.broken_rules for job in self.passed)


class ByHand(uvm_sequence):
    async def body(self):
        item = JobItem.create("item")
        await self.start_item(item)
        item.job = JobSequence().random_job()
        await self.finish_item(item)


@pyuvm.test()
class HasItsOwnRunPhase(Collecting):
    """passed"""

    async def run_phase(self):
        self.raise_objection()
        await ByHand("during_the_first_reset").start(self.env.source.sequencer)
        await Child("child").start(self.env.source.sequencer)
        cocotb.start_soon(RandomSequence(count=3).start(self.env.source.sequencer))
        self.drop_objection()

    def check_phase(self):
        assert len(self.passed) == 5


@pyuvm.test()
class RaisesNoObjection(YodannTest):
    """failed: raised no objection"""

    async def run_phase(self):
        await Child("child").start(self.env.source.sequencer)


@pyuvm.test()
class LeavesEndlessTraffic(YodannTest):
    """failed: jobs still arrive .*RandomSequence 'endless' is still running"""

    patience_cycles = 500

    async def exercise(self):
        cocotb.start_soon(RandomSequence("endless", count=10**9).start())


@pyuvm.test()
class PassiveSink(Collecting):
    """failed: agent out1 is passive"""

    def build_phase(self):
        ConfigDB().set(self, "env.out1", "is_active", uvm_active_passive_enum.UVM_PASSIVE)
        super().build_phase()

    async def exercise(self):
        assert [child.get_name() for child in self.env.sinks[1].children] == ["monitor"]
        cocotb.top.out1_ready_i.value = 1
        await super().exercise()
        assert self.passed
        await JobSequence().stall("out1", stalls.never)


@pyuvm.test()
class OverridesWhatTheFactoryNeverMakes(YodannTest):
    """failed: override of Child by SmallJobs built nothing"""

    sequence = Child("instance")

    def end_of_elaboration_phase(self):
        uvm_factory().set_type_override_by_type(Child, SmallJobs)


@pyuvm.test()
class ForksWhatNeverFires(YodannTest):
    """failed: never got past wait_for_phase..error"""

    class sequence(Child):
        async def pre_body(self):
            cocotb.start_soon(self.wait_for_phase("error"))


@pyuvm.test()
class SetsStallsLate(Collecting):
    """passed"""

    def build_phase(self):
        super().build_phase()
        self.input_stalls = stalls.periodic(1)

    def check_phase(self):
        assert self.passed[0].stalls


@pyuvm.test()
class MisspellsBody(YodannTest):
    """failed: sequence has no body"""

    class sequence(JobSequence):
        async def Body(self):
            pass


@pyuvm.test()
class MisspellsAPhase(Collecting):
    """failed: chek_phase would never run; did you mean check_phase"""

    def chek_phase(self):
        raise AssertionError


@pyuvm.test()
class HasAMainPhase(Collecting):
    """failed: main_phase would never run"""

    async def main_phase(self):
        raise AssertionError


@pyuvm.test()
class MisnamesAnAgent(Collecting):
    """failed: is_active is set for uvm_test_top.env.source, .* uvm_test_top.env.in"""

    def build_phase(self):
        ConfigDB().set(self, "env.source", "is_active", uvm_active_passive_enum.UVM_PASSIVE)
        super().build_phase()


@pyuvm.test()
class ForgetsSuper(YodannTest):
    """failed: no attribute 'env'; does each phase that you override call super"""

    def build_phase(self):
        pass

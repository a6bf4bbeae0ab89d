// The event loop of a two-state gate-level simulator. simulator.py builds its tables and owns them.
//
// Every net has one gate, which is a table of steps. Delays are inertial, as in Verilog: a change
// that is undone before it is due never happens, and costs only its input pin's energy.

#include <cstdint>
#include <vector>

namespace {

// These two are kept in step with `_STEP` and `_NET` in simulator.py.
struct Step {
    float pin_energy;     // of the input's change
    float output_energy;  // of the output's change, if it flips
    uint16_t delay;       // ps
    uint8_t next_case;
    uint8_t flips;
};

struct Net {
    double energy;  // inside its gate
    uint32_t toggles;
    uint32_t first_step;
    uint32_t first_reader;  // the next net's is the end
    float pending_energy;
    uint32_t due;
    uint8_t pending;
    uint8_t value;
    uint8_t current_case;
    uint8_t case_bits;
};

struct Simulator {
    Net* nets;
    const Step* steps;
    const uint32_t* readers;  // (net << 3) | pin
    int64_t* high_time;       // the times of its falls, less those of its rises
    uint64_t now = 0;
    std::vector<std::vector<uint32_t>> wheel{1 << 16};  // the nets that are due, by picosecond
    std::vector<std::vector<uint32_t>> spare;

    void schedule(uint32_t index, uint16_t delay, float energy) {
        Net& net = nets[index];
        net.pending = !net.pending;
        if (!net.pending) return;
        net.due = now + delay;
        net.pending_energy = energy;
        auto& slot = wheel[uint16_t(net.due)];
        if (slot.capacity() == 0 && !spare.empty()) {
            slot.swap(spare.back());
            spare.pop_back();
        }
        slot.push_back(index);
    }

    void toggle(uint32_t index) {
        Net& net = nets[index];
        net.pending = 0;
        net.value ^= 1;
        net.toggles += 1;
        net.energy += net.pending_energy;
        high_time[index] += net.value ? -now : now;
        for (uint32_t i = net.first_reader, end = nets[index + 1].first_reader; i < end; ++i) {
            const uint32_t pin = readers[i] & 7, reader = readers[i] >> 3;
            Net& gate = nets[reader];
            const uint32_t new_case = gate.current_case ^ (1 << pin);
            const Step& step = steps[gate.first_step + (pin << gate.case_bits) + new_case];
            gate.current_case = step.next_case;
            gate.energy += step.pin_energy;
            if (step.flips) schedule(reader, step.delay, step.output_energy);
        }
    }

    void run_until(uint64_t end) {
        for (; now < end; ++now) {
            auto& slot = wheel[uint16_t(now)];
            if (slot.empty()) continue;
            for (uint64_t i = 0; i < slot.size(); ++i) {  // a gate with no delay adds to it
                if (i + 8 < slot.size()) __builtin_prefetch(&nets[slot[i + 8]]);
                const Net& net = nets[slot[i]];
                if (net.pending && net.due == uint32_t(now)) toggle(slot[i]);
            }
            slot.clear();
            spare.emplace_back().swap(slot);
        }
    }
};

}  // namespace

extern "C" {

Simulator* gates_open(Net* nets, const Step* steps, const uint32_t* readers, int64_t* high_time) {
    return new Simulator{nets, steps, readers, high_time};
}

void gates_close(Simulator* simulator) { delete simulator; }

void gates_flip(Simulator* simulator, const int64_t* nets, uint64_t count, uint64_t delay) {
    for (uint64_t i = 0; i < count; ++i) simulator->schedule(nets[i], delay, 0);
}

void gates_run_until(Simulator* simulator, uint64_t time) { simulator->run_until(time); }

}  // extern "C"

// Moves arrays of words through the Verilated chip. runner.py is the only caller.

#include <cstdint>

#include "simulation.h"

namespace {

// Kept in step with `_Transfer` and `_Status` in runner.py.
struct Transfer {
    const uint16_t* in;
    uint16_t* out[2];
    uint64_t length[3];  // of the input, then of the two outputs
    uint64_t moved[3];
    uint64_t stall_below;  // a stream stalls when a 16-bit random number is below this
    uint64_t random;
    uint64_t patience;  // cycles with no word moved that count as a hang
    uint64_t silent;
    uint64_t cycles;
};

enum Status { kRunning, kDone, kError, kHang, kExtraWord };

}  // namespace

struct Simulation : Clocked {
    explicit Simulation(int seed) : Clocked{seed} {
        top.clear_i = top.in_valid_i = top.in_data_i = top.out0_ready_i = top.out1_ready_i = 0;
        reset();
    }
};

extern "C" {

Simulation* yodann_open(int seed) { return new Simulation{seed}; }

void yodann_close(Simulation* simulation) { delete simulation; }

// Runs for at most `budget` cycles. No output depends on an input within a cycle, so the
// handshakes of the next edge are known as soon as the inputs are chosen.
int yodann_run(Simulation* simulation, Transfer* transfer, uint64_t budget) {
    Vtop& chip = simulation->top;
    Transfer& t = *transfer;
    for (; budget > 0; --budget) {
        if (chip.error_o) return kError;
        if (t.moved[0] == t.length[0] && t.moved[1] == t.length[1] && t.moved[2] == t.length[2] &&
            !chip.busy_o) {
            return kDone;
        }

        const uint64_t dice = next_random(t.random);
        const auto moves = [&](int stream) { return ((dice >> (16 * stream)) & 0xffff) >= t.stall_below; };
        if (!chip.in_valid_i && t.moved[0] < t.length[0] && moves(0)) {
            chip.in_valid_i = 1;
            chip.in_data_i = t.in[t.moved[0]];
        }
        chip.out0_ready_i = moves(1);
        chip.out1_ready_i = moves(2);

        const bool taken = chip.in_valid_i && chip.in_ready_o;
        const bool given[2] = {chip.out0_valid_o && chip.out0_ready_i,
                               chip.out1_valid_o && chip.out1_ready_i};
        const int words[2] = {(chip.out0_last_o << 12) | chip.out0_data_o,
                              (chip.out1_last_o << 12) | chip.out1_data_o};
        for (int stream = 0; stream < 2; ++stream) {
            if (!given[stream]) continue;
            if (t.moved[1 + stream] == t.length[1 + stream]) return kExtraWord;
            t.out[stream][t.moved[1 + stream]++] = words[stream];
        }

        simulation->tick();
        ++t.cycles;
        if (taken) {
            ++t.moved[0];
            chip.in_valid_i = 0;
        }
        t.silent = (taken || given[0] || given[1]) ? 0 : t.silent + 1;
        if (t.silent > t.patience) return kHang;
    }
    return kRunning;
}

}  // extern "C"

// What the chip's loop and the engine's share: a Verilated model with a clock, and dice.

#include <cstdint>

#include "Vtop.h"
#include "verilated.h"

struct Clocked {
    VerilatedContext context;
    Vtop top;

    explicit Clocked(int seed) : top{configure(context, seed)} {}

    static VerilatedContext* configure(VerilatedContext& context, int seed) {
        context.threads(1);
        context.randReset(2);
        context.randSeed(seed);
        return &context;
    }

    void reset() {
        top.rst_ni = 0;
        tick();
        tick();
        top.rst_ni = 1;
    }

    void tick() {
        top.clk_i = 0;
        top.eval();
        top.clk_i = 1;
        top.eval();
    }
};

inline uint64_t next_random(uint64_t& state) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return state >> 16;
}

// Only a build that GCC is profiling has this.
#if defined(__GNUC__) && !defined(__clang__)
extern "C" __attribute__((weak)) void __gcov_dump();
extern "C" void yodann_save_profile() { __gcov_dump(); }
#endif

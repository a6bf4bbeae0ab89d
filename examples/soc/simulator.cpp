// Clocks the system until its firmware exits, and prints its console. It takes one argument: the
// number of cycles with no transfer that count as a hang. Its status is the firmware's.

#include <cstdio>
#include <cstdlib>

#include "simulation.h"

int main(int, char** arguments) {
    const uint64_t patience = std::strtoull(arguments[1], nullptr, 10);
    auto& system = *new Clocked{1};
    system.reset();
    for (uint64_t silent = 0; silent <= patience; silent = system.top.active_o ? 0 : silent + 1) {
        if (system.top.exit_o) return system.top.byte_o;
        if (system.top.print_o) {
            std::putchar(system.top.byte_o);
            if (system.top.byte_o == '\n') std::fflush(stdout);
        }
        if (system.top.trap_o) {
            std::puts("error: the core stopped at an illegal instruction or a misaligned access");
            return 1;
        }
        system.tick();
    }
    std::puts("error: the system hung: the core waits for an interrupt or an answer that never comes");
    return 1;
}

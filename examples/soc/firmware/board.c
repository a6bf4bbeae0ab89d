#include "board.h"

#define CONSOLE ((volatile uint32_t *)0x10000000)
#define ENGINE_REGISTERS ((volatile uint32_t *)0x20000000)

static uint32_t cycles_asleep;

/* PicoRV32's `waitirq` is its WFI: the core fetches nothing until an interrupt is pending. All of
 * them stay masked, so it then carries on from here, and needs no handler. */
static bool sleep_until_interrupt(void) {
    const uint32_t before = board_cycles();
    __asm__ volatile(".insn r CUSTOM_0, 0, 4, zero, zero, zero" ::: "memory");
    cycles_asleep += board_cycles() - before;
    return true;
}

/* The core has no cache, and sees the memory at the same address as the engine does. */
yodann_board board_with_memory(void *memory, uint32_t bytes) {
    return (yodann_board){.registers = ENGINE_REGISTERS,
                          .memory = memory,
                          .bus_address = (uint32_t)(uintptr_t)memory,
                          .memory_bytes = bytes,
                          .sleep = sleep_until_interrupt};
}

void board_print(char character) { *CONSOLE = (uint8_t)character; }

uint32_t board_cycles(void) {
    uint32_t cycles;
    __asm__ volatile("rdcycle %0" : "=r"(cycles));
    return cycles;
}

uint32_t board_cycles_asleep(void) { return cycles_asleep; }

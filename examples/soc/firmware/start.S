/* Where the core begins. It runs main, and writes what that returns to the system's exit. */

    .section .start, "ax"
    .globl _start
_start:
    la sp, stack_top
    la t0, bss_start
    la t1, bss_end
1:  bgeu t0, t1, 2f
    sw zero, (t0)
    addi t0, t0, 4
    j 1b
2:  call main
    li t0, 0x10000004
    sw a0, (t0)
3:  j 3b

/* The memories of soc.sv. The build makes the shared one as large as its contents need. */
MEMORY {
    local (rwx) : ORIGIN = 0x00000000, LENGTH = 64K
    shared (rw) : ORIGIN = 0x80000000, LENGTH = 1024M
}

SECTIONS {
    .text : { KEEP(*(.start)) *(.text*) } > local
    .data : { *(.rodata* .srodata* .data* .sdata*) } > local
    .bss : ALIGN(4) {
        bss_start = .;
        *(.bss* .sbss*)
        . = ALIGN(4);
        bss_end = .;
    } > local
    stack_top = ORIGIN(local) + LENGTH(local);
    .shared : { *(.shared) } > shared
}

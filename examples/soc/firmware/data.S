/* What the shared memory holds. The build defines MEMORY_BYTES and OUTPUT_LENGTH. */

    .globl inputs, inputs_end, outputs, outputs_end
    .globl program_memory, program_file_end, program_memory_end

    .section .shared, "aw"
inputs:
    .incbin "inputs.bin"
inputs_end:

    .balign 64
program_memory:
    .incbin "program.bin"
program_file_end:

/* Nothing is loaded beyond here, so the rest starts with random bits. */
    .set program_memory_end, program_memory + MEMORY_BYTES
    .set outputs, program_memory_end
    .set outputs_end, outputs + 4 * OUTPUT_LENGTH

/* The stack lies lowest in RAM, so an overflow faults and cannot corrupt a result. */
ENTRY(reset_handler)

SECTIONS
{
    .text : {
        KEEP(*(.vectors.core))
        KEEP(*(.vectors.irq))
        *(.text .text.* .rodata .rodata.*)
        . = ALIGN(4);
    } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) } > FLASH

    .stack (NOLOAD) : { . += 2048; stack_top = .; } > RAM
    .data : { data_start = .; *(.data .data.*) . = ALIGN(4); } > RAM AT > FLASH
    .bss (NOLOAD) : { bss_start = .; *(.bss .bss.* COMMON) . = ALIGN(8); } > RAM
    .arena (NOLOAD) : { arena_start = .; KEEP(*(.arena)) } > RAM

    data_load = LOADADDR(.data);
    data_bytes = SIZEOF(.data);
    bss_bytes = SIZEOF(.bss);
    arena_bytes = ORIGIN(RAM) + LENGTH(RAM) - ABSOLUTE(arena_start);
}

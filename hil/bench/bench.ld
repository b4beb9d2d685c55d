/* One flat memory: the emulator loads every section, and the stack starts at the top. */
SECTIONS
{
    . = 0x1000;
    .text : { *(.text .text.*) }
    .rodata : { *(.rodata .rodata.*) }
    .ARM.exidx : { *(.ARM.exidx*) }
    . = 0x400000;
    .data : { *(.data .data.*) }
    .bss : { *(.bss .bss.* COMMON) }
}

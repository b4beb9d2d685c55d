#ifndef SONDE_DRIVERS_H
#define SONDE_DRIVERS_H

#include "registers.h"

#define LEAST_HOLD_US 2000u
#define LOG_SECTOR_WORDS 0x8000u
#define LOG_SECTORS 3u

#define IWDG_RELOAD 0xaaaau

void front_end_init(void);
void front_end_start(void *context, sonde_acquisition *acquisition, uint32_t hold_us);
void front_end_stop(void *context);
void tim2_handler(void);

void flash_erase(void *context, uint32_t page);
void flash_program(void *context, uint32_t index, uint32_t word);

#endif

/* Keeps the ADC converting from its interrupt, and fills one block while the meter has another. */
#pragma once

#include "sensor/block.h"

void sampler_start(void);

bool sampler_has_block(void);

/* The block stays put until it is released. Any that end meanwhile are dropped, but not their time.
 */
const struct block *sampler_take(void);

/* Also names the pin that the block under way is to probe, and may put off the chip's temperature.
 */
void sampler_release(uint8_t pin_to_probe, bool no_pause);

/* A reading beyond these is a garbled one, whatever the battery. */
#pragma once

#define LOWEST_V  (-5)
#define HIGHEST_V 1000
#define HIGHEST_A 10000

/* Probes that have come off report figures like -127. */
#define LOWEST_C  (-60)
#define HIGHEST_C 150

/* Speeds that termios has no name for. The kernel's header for them clashes with <termios.h>. */
#pragma once

/* Returns -1 with errno set, also if the port's driver has settled for another speed. */
int serial_odd_set(int fd, int baud);

/* Wires the parts together, and runs them until a signal says to stop. */
#pragma once

struct daemon_paths {
    const char *config, *state_dir, *socket;
};

/* The exit status for a config that is refused, on which systemd does not try again. */
#define EXIT_BAD_CONFIG 78

/* Both return the exit status. */
int daemon_run(const struct daemon_paths *paths);
int daemon_check(const char *config_path);

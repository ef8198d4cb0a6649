/*
 * year CONFIG STATE_DIR SOCKET DAYS SEED [MISHAP...]: runs the daemon for a cabin's year, from
 * 1 January 2025, with the seasons squeezed into that many days. It prints the truth as lines of
 * JSON. A mishap is a name from the table below, or "clock" for steps of the wall clock.
 */
#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <sqlite3.h>

#include "base/macros.h"
#include "base/text.h"
#include "daemon.h"
#include "endurance/cabin.h"
#include "fakes/heap.h"

#define START_UNIX_MS INT64_C(1735689600000)
#define STEP_MS       SECONDS(10)
#define CENSUSES      360
#define TRIP_V        12.0
#define FREEZING_C    (-0.1)

/* A mishap lasts up to its longest, and at most half the usual time between two. */
static const struct {
    const char *name;
    int64_t longest_ms;
    int signal;
} mishaps[MISHAP_COUNT] = {
    [MISHAP_RESTART] = { "restart", SECONDS(5), SIGTERM },
    [MISHAP_REBOOT] = { "reboot", MINUTES(5), SIGTERM },
    [MISHAP_POWER_CUT] = { "power-cut", MINUTES(20), SIGKILL },
    [MISHAP_RELOAD] = { "reload", 0, SIGHUP },
    [MISHAP_BOARD_RESET] = { "board-reset", 0, 0 },
    [MISHAP_UNPLUGGED] = { "unplugged", MINUTES(20), 0 },
    [MISHAP_LOOSE_WIRE] = { "loose-wire", DAYS(1), 0 },
    [MISHAP_RING_CUT] = { "ring-cut", HOURS(1), 0 },
    [MISHAP_NO_NETWORK] = { "no-network", DAYS(1), 0 },
    [MISHAP_LOW_CELL] = { "low-cell", HOURS(1), 0 },
};

static const int64_t clock_steps_ms[] = { -DAYS(20000), DAYS(3650), -HOURS(1), HOURS(1), -DAYS(9) };

/* Shared with each run of the daemon. The clock has a seed of its own, so it can be left out. */
static struct plan {
    struct daemon_paths paths;
    bool wanted[MISHAP_COUNT];
    unsigned short seed[3], clock_seed[3];
    int64_t pause_ms; /* the usual, between two mishaps */
    int64_t mishap_ms, clock_ms, census_ms;
    int mishap_count, clock_count, runs;
    bool is_running;

    /* How long the daemon has let each of these go on, when it could see them. */
    struct neglect {
        int64_t lasting_ms, longest_ms;
    } flat, freezing;
} * plan;

static int64_t draw_ms(unsigned short *seed, int64_t usual_ms)
{
    return (int64_t)((double)usual_ms * (0.5 + erand48(seed)));
}

static bool stops_daemon(enum mishap mishap)
{
    return mishaps[mishap].signal && mishaps[mishap].signal != SIGHUP;
}

/* The middle third of the year is one run, in which a leak would show. The last days are calm. */
static enum mishap next_mishap(void)
{
    enum mishap next = (enum mishap)(1 + plan->mishap_count++ % (MISHAP_COUNT - 1));
    int64_t now_ms = cabin->host.now_ms;

    if (!plan->wanted[next] || (stops_daemon(next) && 3 * now_ms / cabin->year_ms == 1) ||
        now_ms > cabin->year_ms - 2 * plan->pause_ms)
        return MISHAP_NONE;
    return next;
}

/* Returns the signal that the daemon is to get, or 0. */
static int change_mishap(void)
{
    enum mishap mishap = cabin->mishap = cabin->mishap ? MISHAP_NONE : next_mishap();
    int64_t longest_ms = earlier(mishaps[mishap].longest_ms, plan->pause_ms / 2);

    plan->mishap_ms =
        cabin->host.now_ms + draw_ms(plan->seed, mishap ? 2 * longest_ms / 3 : plan->pause_ms);
    if (mishap)
        cabin_report("mishap", "\"name\": \"%s\"", mishaps[mishap].name);
    if (mishap == MISHAP_BOARD_RESET) {
        cabin->epoch++;
        cabin->counted_in_cas = cabin->counted_out_cas = 0;
    }
    return mishaps[mishap].signal;
}

static void step_clock(void)
{
    int64_t step_ms = 0;

    if (cabin->host.clock_ms == START_UNIX_MS &&
        cabin->host.now_ms < cabin->year_ms - 2 * plan->pause_ms)
        step_ms = clock_steps_ms[plan->clock_count++ % (int)ARRAY_SIZE(clock_steps_ms)];
    cabin->host.clock_ms = START_UNIX_MS + step_ms;
    plan->clock_ms = cabin->host.now_ms +
                     draw_ms(plan->clock_seed, step_ms ? plan->pause_ms / 8 : 3 * plan->pause_ms);
    cabin_report("clock", "\"error_ms\": %" PRId64, step_ms);
}

static int64_t database_bytes(const char *name)
{
    int64_t bytes = 0;

    for (int wal = 0; wal <= 1; wal++) {
        char path[PATH_MAX];
        struct stat file;

        text_format(path, sizeof(path), "%s/%s%s", plan->paths.state_dir, name, wal ? "-wal" : "");
        bytes += stat(path, &file) == 0 ? file.st_size : 0;
    }
    return bytes;
}

static void take_census(void)
{
    int64_t sqlite_bytes = sqlite3_memory_used();

    plan->census_ms += cabin->year_ms / CENSUSES;
    cabin_report("census",
                 "\"run\": %d, \"soc_pct\": %.2f, \"heap_bytes\": %" PRId64
                 ", \"sqlite_bytes\": %" PRId64 ", \"state_bytes\": %" PRId64
                 ", \"history_bytes\": %" PRId64,
                 plan->runs, cabin->soc_pct, (int64_t)heap_bytes() - sqlite_bytes, sqlite_bytes,
                 database_bytes("battmon.db"), database_bytes("history.db"));
}

static void watch(struct neglect *neglect, bool is_wrong, int64_t step_ms)
{
    bool is_blind = !plan->is_running || cabin->mishap == MISHAP_UNPLUGGED ||
                    cabin->mishap == MISHAP_LOOSE_WIRE;

    neglect->lasting_ms = is_wrong && !is_blind ? neglect->lasting_ms + step_ms : 0;
    neglect->longest_ms = later(neglect->longest_ms, neglect->lasting_ms);
}

static void live_until(int64_t until_ms)
{
    while (cabin->host.now_ms < until_ms) {
        int64_t step_ms = earlier(STEP_MS, until_ms - cabin->host.now_ms);

        cabin_step(step_ms);
        watch(&plan->flat, cabin->load_on && cabin->voltage_v < TRIP_V - 0.001, step_ms);
        watch(&plan->freezing, cabin->charger_on && cabin->temperature_c < FREEZING_C, step_ms);
    }
}

static void pass_time(int64_t until_ms)
{
    int number = 0;

    while (!number && cabin->host.now_ms < until_ms) {
        live_until(earlier(until_ms, plan->mishap_ms));
        if (cabin->host.now_ms >= plan->census_ms)
            take_census();
        if (cabin->host.now_ms >= plan->clock_ms)
            step_clock();
        if (cabin->host.now_ms >= plan->mishap_ms)
            number = change_mishap();
        if (cabin->host.now_ms >= cabin->year_ms)
            number = SIGTERM;
    }
    host_signal(number);
}

/* Returns whether it ended as it should. */
static bool run_daemon(void)
{
    int status;

    plan->runs++;
    plan->is_running = true;
    if (fork() == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        host_start(&cabin->host);
        exit(daemon_run(&plan->paths));
    }
    if (wait(&status) < 0)
        return false;
    plan->is_running = false;
    return cabin->mishap == MISHAP_POWER_CUT ? WTERMSIG(status) == SIGKILL : status == 0;
}

static bool want(const char *name)
{
    for (enum mishap mishap = MISHAP_NONE + 1; mishap < MISHAP_COUNT; mishap++)
        if (!strcmp(name, mishaps[mishap].name))
            return plan->wanted[mishap] = true;
    plan->clock_ms = plan->pause_ms;
    return !strcmp(name, "clock");
}

int main(int argc, char **argv)
{
    double days, seed;

    plan = mmap(NULL, sizeof(*plan), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (argc < 6 || plan == MAP_FAILED || !text_to_number(argv[4], &days) ||
        !text_to_number(argv[5], &seed))
        return EXIT_FAILURE;
    cabin_open(DAYS(days), (unsigned short)seed);
    cabin->host = (struct host){ .clock_ms = START_UNIX_MS, .pass_time = pass_time };
    *plan = (struct plan){ { argv[1], argv[2], argv[3] },
                           .seed = { 0, (unsigned short)seed, 2 },
                           .clock_seed = { 0, (unsigned short)seed, 3 },
                           .pause_ms = earlier(DAYS(1), cabin->year_ms / 45),
                           .clock_ms = NEVER };
    plan->mishap_ms = plan->pause_ms;
    for (int i = 6; i < argc; i++)
        if (!want(argv[i]))
            return EXIT_FAILURE;

    while (cabin->host.now_ms < cabin->year_ms) {
        if (!run_daemon())
            return EXIT_FAILURE;
        if (stops_daemon(cabin->mishap))
            live_until(plan->mishap_ms);
        if (cabin->mishap != MISHAP_RESTART)
            cabin->host.booted_ms = cabin->host.now_ms;
    }
    cabin_report("end",
                 "\"in_ah\": %.3f, \"out_ah\": %.3f, \"soc_pct\": %.2f, \"flat_ms\": %" PRId64
                 ", \"freezing_ms\": %" PRId64,
                 cabin->in_ah, cabin->out_ah, cabin->soc_pct, plan->flat.longest_ms,
                 plan->freezing.longest_ms);
    return EXIT_SUCCESS;
}

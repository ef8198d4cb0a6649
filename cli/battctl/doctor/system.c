/* The machine around the daemon. */
#include <errno.h>
#include <glob.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>
#include <sys/timex.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/duration.h"
#include "base/paths.h"
#include "base/text.h"
#include "battctl/doctor/doctor.h"

#define DATABASE_MAGIC "SQLite format 3"

#define FULL_MB    5
#define CRAMPED_MB 100

/* Whether a line of the file is exactly this. */
static bool file_has_line(const char *path, const char *wanted)
{
    FILE *file = fopen(path, "re");
    bool found = false;
    char line[256];

    if (!file)
        return false;
    while (!found && fgets(line, sizeof(line), file))
        found = !strcmp(text_trim(line), wanted);
    fclose(file);
    return found;
}

static bool is_running(const char *program)
{
    bool found = false;
    glob_t names;

    if (glob("/proc/[0-9]*/comm", GLOB_NOSORT, NULL, &names) != 0)
        return false;
    for (size_t i = 0; i < names.gl_pathc && !found; i++)
        found = file_has_line(names.gl_pathv[i], program);
    globfree(&names);
    return found;
}

static void check_port_is_ignored(struct doctor *doctor, const char *port)
{
    char record[PATH_MAX];
    struct stat status;

    if (!port[0])
        return;
    if (stat(port, &status) < 0) {
        report(doctor, "modemmanager", CHECK_SKIPPED, NULL, "it runs; %s: %m", port);
        return;
    }
    text_format(record, sizeof(record), "/run/udev/data/c%u:%u", major(status.st_rdev),
                minor(status.st_rdev));
    if (file_has_line(record, "E:ID_MM_DEVICE_IGNORE=1") ||
        file_has_line(record, "E:ID_MM_PORT_IGNORE=1"))
        report(doctor, "modemmanager", CHECK_OK, NULL, "it runs, but leaves %s alone", port);
    else
        report(doctor, "modemmanager", CHECK_WARNING,
               "sudo systemctl mask --now ModemManager, or add the device to 60-battmon.rules",
               "it runs, and no udev rule keeps it off %s", port);
}

static void check_modem_manager(struct doctor *doctor)
{
    const json_t *rows = json_object_get(doctor->host.config, "settings");

    if (access("/proc/1/comm", R_OK) < 0) {
        report(doctor, "modemmanager", CHECK_SKIPPED, "sudo battctl doctor",
               "other users' processes are hidden");
    } else if (!is_running("ModemManager")) {
        report(doctor, "modemmanager", CHECK_OK, NULL, "not running");
    } else if (rows) {
        for (size_t i = 0; i < json_array_size(rows); i++)
            if (strstr(json_get_text(json_array_get(rows, i), "key"), ".device"))
                check_port_is_ignored(doctor, json_get_text(json_array_get(rows, i), "value"));
    } else if (doctor->configuration) {
        const struct settings *settings = configuration_settings(doctor->configuration);

        for (int i = 0; i < settings->battery_count; i++) {
            const struct battery_settings *battery = &settings->batteries[i];

            check_port_is_ignored(doctor, battery->sensor.device);
            if (battery->ring.enabled)
                check_port_is_ignored(doctor, battery->ring.device);
        }
        if (settings->sms.has_modem)
            check_port_is_ignored(doctor, settings->sms.modem.device);
    } else {
        report(doctor, "modemmanager", CHECK_SKIPPED, NULL, "it runs, and our ports are unknown");
    }
}

static void check_clock(struct doctor *doctor)
{
    static const char mend[] = "sudo timedatectl set-ntp true; with no network, fit a clock module";
    struct timex kernel = { 0 };
    struct stat config;
    int state = adjtimex(&kernel);

    if (doctor->host.config_path && stat(doctor->host.config_path, &config) == 0 &&
        SECONDS(config.st_mtime) > clock_wall_ms() + DAYS(1))
        report(doctor, "clock", CHECK_WARNING, mend, "it is %s before the config was written",
               duration_format(SECONDS(config.st_mtime) - clock_wall_ms()).text);
    else if (state < 0)
        report(doctor, "clock", CHECK_SKIPPED, NULL, "the kernel does not say if it is set");
    else if (state == TIME_ERROR)
        report(doctor, "clock", CHECK_WARNING, mend,
               "not synchronised; the cut-off does not mind, but dates and TLS do");
    else
        report(doctor, "clock", CHECK_OK, NULL, "synchronised");
}

static void check_disk(struct doctor *doctor, const char *folder)
{
    char parent[PATH_MAX];
    struct statvfs disk;

    text_copy(parent, sizeof(parent), folder);
    if (statvfs(folder, &disk) < 0 && statvfs(dirname(parent), &disk) < 0) {
        report(doctor, "disk", CHECK_SKIPPED, NULL, "cannot look at %s: %m", folder);
        return;
    }

    double free_mb = (double)disk.f_bavail * (double)disk.f_frsize / 1e6;
    if (disk.f_flag & ST_RDONLY)
        report(doctor, "disk", CHECK_FAILED, "see dmesg: a failing card is remounted read-only",
               "%s is on a read-only file system", folder);
    else if (free_mb < CRAMPED_MB)
        report(doctor, "disk", free_mb < FULL_MB ? CHECK_FAILED : CHECK_WARNING,
               "make room, as with \"sudo journalctl --vacuum-size=20M\"",
               "only %.0f MB free for %s", free_mb, folder);
    else
        report(doctor, "disk", CHECK_OK, NULL, "%.0f MB free for %s", free_mb, folder);
}

/* Only the header is read: the pages are SQLite's business, and the daemon's. */
static void check_database(struct doctor *doctor, const char *folder)
{
    char path[PATH_MAX], header[sizeof(DATABASE_MAGIC)] = "";

    text_format(path, sizeof(path), "%s/" DATABASE_NAME, folder);
    FILE *file = fopen(path, "re");
    if (!file) {
        if (errno == ENOENT)
            report(doctor, "database", CHECK_OK, NULL, "none yet; battmond will make %s", path);
        else
            report(doctor, "database", CHECK_SKIPPED,
                   errno == EACCES ? "sudo battctl doctor" : NULL, "cannot read %s: %m", path);
        return;
    }

    size_t length = fread(header, 1, sizeof(header), file);
    fclose(file);
    if (length > 0 && memcmp(header, DATABASE_MAGIC, sizeof(header)) != 0)
        report(doctor, "database", CHECK_WARNING,
               "restore a copy, or let battmond set it aside and start afresh", "%s is damaged",
               path);
    else
        report(doctor, "database", CHECK_OK, NULL, "%s has a good header", path);
    report_permission(doctor, path, R_OK | W_OK);
}

void check_system(struct doctor *doctor)
{
    const char *given = doctor->host.invocation->options[OPTION_STATE_DIR];
    const char *folder = given ? given : STATE_DEFAULT_PATH;
    const json_t *status = doctor->host.status;
    bool exists = access(folder, F_OK) == 0;

    check_modem_manager(doctor);
    check_clock(doctor);
    if (status && !exists)
        report(doctor, "disk", CHECK_SKIPPED, "give the daemon's --state-dir", "there is no %s",
               folder);
    else
        check_disk(doctor, folder);

    if (!status) {
        if (exists)
            report_permission(doctor, folder, R_OK | W_OK | X_OK);
        check_database(doctor, folder);
    } else if (json_array_size(json_object_get(status, "problems")) == 0) {
        report(doctor, "database", CHECK_OK, NULL, "the daemon reports no trouble with it");
    }
}

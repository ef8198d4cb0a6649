/* The modem's status: the one place where it changes. */
#include "sms/modem_private.h"

#include <string.h>

#include "base/text.h"

bool modem_is_up(const struct modem *modem)
{
    return modem->status.state == MODEM_SEARCHING || modem->status.state == MODEM_REGISTERED;
}

static enum registration best_registration(const struct modem_health *health)
{
    enum registration best = REGISTRATION_UNKNOWN;

    for (int i = 0; i < NETWORK_COUNT; i++)
        if (health->registrations[i] > best)
            best = health->registrations[i];
    return best;
}

void modem_report(struct modem *modem, enum modem_state state, const char *detail)
{
    struct modem_status *status = &modem->status;
    bool is_news = state != status->state || strcmp(detail, status->detail) != 0;
    bool changed = is_news || status->signal_dbm != modem->health.signal_dbm;

    status->state = state;
    status->signal_dbm = modem->health.signal_dbm;
    text_copy(status->detail, sizeof(status->detail), detail);
    /* A modem that will not say whether it is registered may well be. */
    modem->ready =
        state == MODEM_REGISTERED ||
        (modem_is_up(modem) && best_registration(&modem->health) == REGISTRATION_UNKNOWN);
    modem_reset_want(modem->reset, !modem_is_up(modem) && !modem->setup.sim_locked);

    if (is_news && *detail)
        log_repeated(&modem->reports[state], LOG_WARNING, "modem: %s", detail);
    else if (is_news && state == MODEM_REGISTERED)
        log_repeated(&modem->reports[state], LOG_INFO, "modem: registered");
    if (changed)
        modem->hooks.changed(modem->hooks.context);
}

void modem_report_up(struct modem *modem)
{
    static const char *const troubles[] = {
        [REGISTRATION_UNKNOWN] = "it does not say whether it has a network",
        [REGISTRATION_SEARCHING] = "no network yet; if this lasts, check the antenna and coverage",
        [REGISTRATION_DENIED] = "the network refuses the SIM; check that it is active",
    };
    enum registration best = best_registration(&modem->health);

    if (best != REGISTRATION_DONE)
        modem_report(modem, MODEM_SEARCHING, troubles[best]);
    else if (modem->inbox.deletion_fails)
        modem_report(modem, MODEM_REGISTERED,
                     "cannot delete texts, so reception will stop when the SIM is full");
    else
        modem_report(modem, MODEM_REGISTERED, "");
}

void modem_health_on_registration(struct modem *modem, const char *line)
{
    enum network network = at_has_prefix(line, "+CREG")    ? NETWORK_CIRCUIT
                           : at_has_prefix(line, "+CGREG") ? NETWORK_PACKET
                                                           : NETWORK_LTE;
    /* A query's reply has the notice setting first; a notice does not. */
    bool is_notice = at_number(line, 1) < 0;
    int stat = at_number(line, is_notice ? 0 : 1);

    if (!at_registration(stat, &modem->health.registrations[network]))
        return;
    if (is_notice && modem_is_up(modem))
        modem_report_up(modem);
}

void modem_health_on_signal(struct modem *modem, const char *line)
{
    modem->health.signal_dbm = at_signal_dbm(at_number(line, 0));
}

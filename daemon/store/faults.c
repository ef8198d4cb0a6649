#include "store/faults.h"

#include "base/clock.h"
#include "store/db.h"

void fault_log_open(struct fault_log *log, struct store *store, const char *battery)
{
    sqlite3_stmt *row =
        db_query(store, "SELECT code FROM faults WHERE battery = ? AND active", "t", battery);

    *log = (struct fault_log){ store, .opened_ms = clock_now_ms() };
    while (db_next(store, row)) {
        enum trouble trouble = trouble_find(db_text(row, 0));

        if (trouble != TROUBLE_COUNT)
            log->stored_active |= TROUBLE_BIT(trouble);
    }
    log->inherited = log->stored_active;
}

static void end_inheritance(struct fault_log *log, int64_t now_ms)
{
    if (now_ms - log->opened_ms >= FAULT_RETURN_MS)
        log->inherited = 0;
}

void fault_log_repeat(struct fault_log *log, enum trouble trouble, int count, int64_t time_ms)
{
    if (count == 0)
        return;
    log->notes[trouble].repeats += count;
    log->notes[trouble].repeated_ms = time_ms;
}

bool fault_log_is_news(struct fault_log *log, const struct fault *fault, int64_t time_ms,
                       bool is_saving)
{
    const struct fault_note *note = &log->notes[fault->trouble];
    trouble_set bit = TROUBLE_BIT(fault->trouble);

    end_inheritance(log, time_ms);
    if (log->inherited & bit) {
        log->inherited &= ~bit;
        return false;
    }
    if (!(log->framed & bit) || time_ms - note->framed_ms >= FAULT_FLAPPING_MS ||
        (is_saving && fault->cell != note->cell))
        return true;
    fault_log_repeat(log, fault->trouble, 1, time_ms);
    return false;
}

void fault_log_add(struct fault_log *log, const char *battery, const struct fault *fault,
                   int64_t time_ms, const char *frame)
{
    struct fault_note *note = &log->notes[fault->trouble];

    store_begin(log->store);
    db_write(log->store,
             "INSERT INTO faults VALUES (NULL, ?1, ?2, 1, ?3, ?4, ?4, ?4, ?5, ?6, ?7)"
             " ON CONFLICT DO UPDATE SET active = 1, count = count + ?3, last_unix_ms = ?4,"
             " frame_unix_ms = ?4, cell = ?5, text = ?6, frame = excluded.frame",
             "ttiiitt", battery, trouble_kind(fault->trouble).code, (int64_t)note->repeats + 1,
             time_ms + clock_offset_ms(), (int64_t)fault->cell, fault->text, frame);
    db_write(
        log->store,
        "DELETE FROM faults WHERE id IN (SELECT id FROM faults"
        " WHERE NOT active OR battery NOT IN (SELECT name FROM batteries UNION VALUES (''), (?))"
        " ORDER BY last_unix_ms DESC LIMIT -1 OFFSET ?)",
        "ti", battery, (int64_t)PAST_FAULTS_KEPT);
    store_commit(log->store);
    *note = (struct fault_note){ fault->cell, .framed_ms = time_ms };
    log->framed |= TROUBLE_BIT(fault->trouble);
    log->stored_active |= TROUBLE_BIT(fault->trouble);
}

void fault_log_save(struct fault_log *log, const char *battery)
{
    end_inheritance(log, clock_now_ms());

    trouble_set active = log->active | log->inherited;

    store_begin(log->store);
    for (enum trouble trouble = 0; trouble < TROUBLE_COUNT; trouble++) {
        struct fault_note *note = &log->notes[trouble];

        if (!note->repeats && !((active ^ log->stored_active) & TROUBLE_BIT(trouble)))
            continue;
        db_write(log->store,
                 "UPDATE faults SET active = ?1, count = count + ?2,"
                 " last_unix_ms = iif(?2, ?3, last_unix_ms) WHERE battery = ?4 AND code = ?5",
                 "iiitt", (int64_t)((active & TROUBLE_BIT(trouble)) != 0), (int64_t)note->repeats,
                 note->repeated_ms + clock_offset_ms(), battery, trouble_kind(trouble).code);
        note->repeats = 0;
    }
    store_commit(log->store);
    log->stored_active = active;
}

void fault_log_amend(const struct fault_log *log, struct stored_fault *fault)
{
    fault->active = log && (log->active & TROUBLE_BIT(fault->trouble));
    if (log && log->notes[fault->trouble].repeats) {
        fault->count += log->notes[fault->trouble].repeats;
        fault->last_unix_ms = log->notes[fault->trouble].repeated_ms + clock_offset_ms();
    }
}

void store_visit_faults(struct store *store, const char *battery, int64_t id,
                        void (*visit)(void *context, struct stored_fault *fault), void *context)
{
    sqlite3_stmt *row =
        db_query(store,
                 "SELECT id, battery, text, iif(id = ?2, frame, NULL), code, cell, active,"
                 " count & 0xFFFFFFFF, first_unix_ms, last_unix_ms, frame_unix_ms FROM faults"
                 " WHERE (?1 IS NULL OR battery = ?1) AND ?2 IN (id, ?3)",
                 "tii", battery, id, (int64_t)EVERY_FAULT);

    while (db_next(store, row)) {
        struct stored_fault fault = {
            .id = sqlite3_column_int64(row, 0),
            .battery = db_text(row, 1),
            .text = db_text(row, 2),
            .frame = db_text(row, 3),
            .trouble = trouble_find(db_text(row, 4)),
            .cell = sqlite3_column_int(row, 5),
            .active = sqlite3_column_int(row, 6),
            .count = sqlite3_column_int64(row, 7),
            .first_unix_ms = sqlite3_column_int64(row, 8),
            .last_unix_ms = sqlite3_column_int64(row, 9),
            .frame_unix_ms = sqlite3_column_int64(row, 10),
        };

        if (fault.trouble != TROUBLE_COUNT)
            visit(context, &fault);
    }
}

void store_erase_fault(struct store *store, struct fault_log *log, int64_t id, enum trouble trouble)
{
    db_write(store, "DELETE FROM faults WHERE id = ?", "i", id);
    if (!log)
        return;
    log->framed &= ~TROUBLE_BIT(trouble);
    log->inherited &= ~TROUBLE_BIT(trouble);
    log->notes[trouble].repeats = 0;
}

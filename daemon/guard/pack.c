/* A guard's dealings with the cell modules. */
#include "guard/guard_private.h"

#include "base/hash.h"

void pack_configure(struct guard *guard, const struct ring_settings *settings, int64_t now_ms)
{
    int64_t identity = hash_bytes(settings, sizeof(*settings));

    if (identity == guard->ring_identity)
        return;
    outbound_abandon(&guard->mail, &guard->on_ring, "the cell modules' settings were changed");
    if (guard->ring)
        ring_close(guard->ring);
    guard->ring = settings->enabled ? ring_open(settings, now_ms) : NULL;
    guard->ring_identity = identity;
    guard->state.ring = guard->ring ? *ring_report(guard->ring) : (struct ring_report){ 0 };
}

bool pack_step(struct guard *guard, int64_t now_ms)
{
    if (!guard->ring)
        return false;

    bool has_read = ring_step(guard->ring, now_ms);
    struct order *order = guard->on_ring;
    int result = order ? ring_result(guard->ring, &order->ring, &order->error) : 1;

    guard->state.ring = *ring_report(guard->ring);
    if (result <= 0)
        outbound_answer(&guard->mail, &guard->on_ring, result);
    return has_read;
}

int pack_order(struct guard *guard, struct order *order, int64_t now_ms)
{
    if (!guard->ring)
        return error_set(&order->error, "%s has no cell modules; add cell_modules to its config",
                         guard->state.name);
    if (guard->on_ring)
        return error_set(&order->error, "the cell modules are busy; try again in a moment");
    if (ring_begin(guard->ring, &order->ring, now_ms, &order->error) < 0)
        return -1;
    guard->on_ring = order;
    return 0;
}

/* A receiver and a queue for a compiled radio.h. They share nothing with the package, and see only its decisions. */
#include <math.h>
#include <stdlib.h>

#include "radio.h"

enum { RING = 4096, PIECES = 64, MOST_GAINS = 64 };
enum { HEARD, UNHEARD, HEARD_TWICE };

typedef struct {
    int64_t frames, width, packets, steady_bits, attempts, round_trip, drop_late;
    double unit_dbm;
    const double *gains, *reports, *thresholds, *carries, *shares; /* by frame, or by the mode's number */
    const int64_t *has_report, *fault, *ready, *sizes, *lives;
    int64_t *done, *bits, *block, *lost, *backlog;
    double *power;
} Rig;

typedef struct {
    int64_t attempts, mode, pieces, packet[PIECES], part[PIECES];
    double snrs[MOST_GAINS];
} Block;

int self_test(void) { return radio_selftest(); }

int64_t size_in_bytes(void)
{
    return (int64_t)(sizeof(radio_state) + sizeof radio_phases + sizeof radio_is_special + sizeof radio_weights +
                     sizeof radio_levels_from + sizeof radio_margins + sizeof radio_mode_numbers + sizeof radio_mode_bits +
                     sizeof radio_mode_needs + sizeof radio_amounts + sizeof radio_frames_from + sizeof radio_rest_from +
                     sizeof radio_urgent_from + sizeof radio_sizes_from + sizeof radio_credits + sizeof radio_table);
}

/* 0, or 1 + the frame in which a decision carried more than its mode can. */
int64_t drive(const Rig *rig)
{
    static radio_state state;
    static Block blocks[RING];
    /* A steady rate is one packet that keeps growing. */
    int64_t *free_bits = calloc((size_t)rig->packets + 1, 8), *missing = calloc((size_t)rig->packets + 1, 8);
    int64_t oldest = 0, arrived = rig->steady_bits > 0, newest = -1, broken = 0;
    radio_init(&state);
    for (int64_t now = 0; now < rig->frames && !broken; now++) {
        for (; arrived < rig->packets && rig->ready[arrived] <= now; arrived++) {
            free_bits[arrived] = missing[arrived] = rig->sizes[arrived];
            radio_arrive(&state, (uint32_t)rig->sizes[arrived], (uint32_t)rig->lives[arrived]);
        }
        if (rig->steady_bits) {
            free_bits[0] += rig->steady_bits;
            missing[0] += rig->steady_bits;
            radio_arrive(&state, (uint32_t)rig->steady_bits, 0);
        }
        if (rig->has_report[now])
            radio_report(&state, (float)rig->reports[now]);
        int64_t then = now - rig->round_trip;
        if (then >= 0 && rig->bits[then]) {
            Block *block = &blocks[rig->block[then] % RING];
            for (int times = rig->fault[now] == HEARD_TWICE ? 2 : rig->fault[now] == HEARD; times; times--)
                radio_feedback(&state, (uint32_t)rig->block[then], !rig->lost[then]);
            if (rig->lost[then] && block->attempts >= rig->attempts)
                for (; block->pieces; block->pieces--)
                    free_bits[block->packet[block->pieces - 1]] += block->part[block->pieces - 1];
        }
        while (!rig->steady_bits && oldest < arrived &&
               (!missing[oldest] || (rig->drop_late && now >= rig->ready[oldest] + rig->lives[oldest])))
            oldest++;
        radio_decision sent = radio_decide(&state);
        rig->bits[now] = sent.bits;
        rig->block[now] = sent.bits ? (int64_t)sent.block : -1;
        if (sent.bits) {
            Block *block = &blocks[sent.block % RING];
            if (sent.block > newest) {
                memset(block, 0, sizeof *block);
                newest = sent.block;
                block->mode = sent.mode;
                for (int64_t packet = oldest, room = sent.bits; packet < arrived && room && block->pieces < PIECES; packet++) {
                    int64_t part = free_bits[packet] < room ? free_bits[packet] : room;
                    free_bits[packet] -= part;
                    room -= part;
                    block->packet[block->pieces] = packet;
                    block->part[block->pieces] = part;
                    block->pieces += part > 0;
                }
            }
            if (sent.mode != block->mode || sent.bits > rig->carries[sent.mode] * rig->shares[now] + 1e-6)
                broken = now + 1;
            double nats = 0, power = rig->power[now] = pow(10, (sent.power_dbm - rig->unit_dbm) / 10);
            for (int64_t each = 0; each < rig->width; each++)
                nats += log1p(block->snrs[each] += power * rig->gains[now * rig->width + each]);
            block->attempts++;
            rig->lost[now] = expm1(nats / (double)rig->width) < rig->thresholds[sent.mode];
            for (; !rig->lost[now] && block->pieces; block->pieces--) {
                int64_t packet = block->packet[block->pieces - 1];
                if (!(missing[packet] -= block->part[block->pieces - 1]) && !rig->steady_bits)
                    rig->done[packet] = now;
            }
        }
        rig->backlog[now] = missing[0];
    }
    free(free_bits);
    free(missing);
    return broken;
}

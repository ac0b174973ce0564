/* An effcap controller: power control and link adaptation for a deadline. Format version $version.
 *
$about
 *
 * Call radio_init once. Then in every frame, from frame 0 of any TDD pattern:
 *
 *   radio_arrive    for each new packet, with the frames that may carry it, this one included;
 *                   for a steady rate, in every frame, with frames = 0
 *   radio_report    for a report that can first be used in this frame; 0 dB is the design's path loss
 *   radio_feedback  for each ACK or NACK that has come
 *   radio_decide    last, exactly once; the frame is silent if bits is 0
 *
 * A new block takes the oldest bits that no other block holds. A block number that comes again is a HARQ
 * retransmission. After its last NACK, a block's bits are free again. With RADIO_DROP_LATE, a packet is discarded
 * once its frames are over.
 *
 * It holds packets with RADIO_PACKETS different deadlines. One more joins the newest, and both take its deadline; if
 * there is no room for that either, or 2^30 bits are waiting, it is discarded.
 *
 * A report that is NaN or above 60 dB is ignored, and so is feedback on a block that is over. A block with no feedback
 * after RADIO_TIMEOUT frames counts as lost. No loop runs more often than a macro below allows. Nothing is allocated,
 * and all state is in radio_state. Calls on one state must not interrupt each other.
 */
#ifndef EFFCAP_CONTROLLER_RADIO_H
#define EFFCAP_CONTROLLER_RADIO_H

#include <stdint.h>
#include <string.h>

/* Gains and margins are in mdB, powers in mdBm or in steps, and amplitudes in 2^-16 of the slow level's. */
$constants

$arrays

typedef struct {
    uint32_t bits, block;
    int mode; /* -1 when silent */
    float power_dbm;
} radio_decision;

enum { RADIO_FREE, RADIO_SENT, RADIO_LOST, RADIO_DELIVERED };

/* Bits that have one deadline, and are free or in one block. Frame numbers may wrap around. */
typedef struct {
    int32_t bits;
    uint32_t due, block;
    uint16_t status, is_late;
} radio_segment;

typedef struct {
    uint32_t number, sent_at;
    int32_t bits, payload; /* as first sent, and those that have not been discarded since */
    int32_t mode, attempts, is_lost;
} radio_block;

typedef struct {
    int64_t level_sum;
    uint32_t now, numbered, arrived_at, counted;
    int32_t slot, age, newest, level;
    int32_t offset, bias;           /* the outer loop's sums, in 2^-13 mdB */
    int32_t head, count;            /* of the ring of segments */
    int32_t fresh, waiting, queued; /* bits: free; free or known to be lost; all */
    int32_t blocks;
    uint32_t packets, late, acks, nacks; /* counts, which you may read */
    int32_t amplitudes[RADIO_TAPS];
    radio_segment segments[RADIO_SEGMENTS];
    radio_block processes[RADIO_BLOCKS];
} radio_state;

/* The mode's place in radio_mode_bits, and the power in steps. */
typedef struct {
    int32_t bits;
    uint32_t block;
    int32_t mode, power;
} radio_command;

typedef struct {
    int32_t bits, entry, urgent;
} radio_plan;

#define RADIO_MOST_BITS ((int32_t)1 << 30)
#define RADIO_CELLS ((int32_t)RADIO_USABLE_PHASES * RADIO_LEVELS)
#define RADIO_OCTAVE ((int32_t)6021)

static inline int32_t radio_min(int32_t a, int32_t b) { return a < b ? a : b; }
static inline int32_t radio_max(int32_t a, int32_t b) { return a > b ? a : b; }
static inline int32_t radio_clamp(int32_t a, int32_t low, int32_t high) { return radio_min(radio_max(a, low), high); }

/* How many of `count` rising values are at most `value`. */
static inline int32_t radio_rank(const int32_t *values, int32_t count, int32_t value)
{
    int32_t low = 0, high = count;
    while (low < high) {
        int32_t middle = (low + high) >> 1;
        if (values[middle] <= value)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static inline void radio_init(radio_state *state)
{
    memset(state, 0, sizeof *state);
    state->arrived_at = state->counted = UINT32_MAX - 1;
    state->level = state->newest = RADIO_MEAN_LEVEL;
    state->level_sum = ((int64_t)RADIO_MEAN_LEVEL + 200000) << RADIO_LEVEL_SHIFT;
    state->offset = (int32_t)(-(RADIO_LEAST_OFFSET)) << 13;
    for (int32_t tap = 0; tap < RADIO_TAPS; tap++)
        state->amplitudes[tap] = (int32_t)1 << 16;
}

/* ---- The predictor ---- */

/* 2^16 * 10^(gain / 20000), to 0.03 dB. */
static inline int32_t radio_amplitude_of(int32_t gain)
{
    int32_t above = radio_clamp(gain, -12 * RADIO_OCTAVE, 24000) + 12 * RADIO_OCTAVE;
    int32_t part = above % RADIO_OCTAVE * 4096 / RADIO_OCTAVE;
    return ((4096 + ((part * (2689 + ((1407 * part) >> 12))) >> 12)) << (above / RADIO_OCTAVE)) >> 8;
}

/* The reverse, to 0.05 dB, for an amplitude from 16 to 2^22. */
static inline int32_t radio_gain_of(int32_t amplitude)
{
    int32_t octaves = 0, scaled = amplitude << 8;
    for (int32_t shift = 16; shift; shift >>= 1) {
        if ((scaled >> shift) >= 4096) {
            octaves += shift;
            scaled >>= shift;
        }
    }
    int32_t part = scaled - 4096;
    return (octaves - 12) * RADIO_OCTAVE + ((((part * (5516 - ((1420 * part) >> 12))) >> 12) * RADIO_OCTAVE) >> 12);
}

static inline void radio_report(radio_state *state, float gain_db)
{
    /* What is not finite is told by its bits, since -ffast-math lets a compiler assume that there is none. */
    uint32_t word;
    int32_t gain = -150000;
    memcpy(&word, &gain_db, sizeof word);
    if ((word & 0x7fffffffUL) > 0x7f800000UL || word == 0x7f800000UL)
        return;
    if (word != 0xff800000UL && gain_db > -150.0f) {
        float scaled = (gain_db < 61.0f ? gain_db : 61.0f) * 1000.0f;
        gain = (int32_t)scaled;
        gain -= (float)gain > scaled;
    }
    if (gain > 60000)
        return;
    if (RADIO_LEVEL_SHIFT) {
        state->level_sum += radio_clamp(gain - state->level, -40000, 20000);
        state->level = (int32_t)(state->level_sum >> RADIO_LEVEL_SHIFT) - 200000;
    }
    for (int32_t tap = RADIO_TAPS - 1; tap > 0; tap--)
        state->amplitudes[tap] = state->amplitudes[tap - 1];
    state->amplitudes[0] = radio_amplitude_of(gain - state->level);
    state->newest = gain;
    state->age = 0;
}

/* This frame's gain: linear in the amplitudes of the last reports, with weights for the age of the newest. */
static inline int32_t radio_predicted(const radio_state *state)
{
    if (RADIO_KNOWS_GAIN)
        return state->newest;
    const int32_t *weights = radio_weights + radio_min(state->age / RADIO_AGE_STEP, RADIO_AGE_ROWS - 1) * (RADIO_TAPS + 1);
    int64_t total = (int64_t)weights[RADIO_TAPS] * 65536;
    for (int32_t tap = 0; tap < RADIO_TAPS; tap++)
        total += (int64_t)weights[tap] * state->amplitudes[tap];
    total = total < ((int64_t)RADIO_LEAST_AMPLITUDE << 14) ? RADIO_LEAST_AMPLITUDE : total >> 14;
    return state->level + radio_gain_of(total < ((int32_t)1 << 22) ? (int32_t)total : (int32_t)1 << 22);
}

/* ---- The outer loop ---- */

/* More margin does nothing for a known gain, so there lateness makes it send sooner. */
static inline void radio_steer(radio_state *state, int32_t step, int is_of_lateness)
{
    int32_t *sum = is_of_lateness && RADIO_KNOWS_GAIN ? &state->bias : &state->offset;
    *sum = radio_clamp(*sum + step, 0, ((int32_t)RADIO_MOST_OFFSET - (RADIO_LEAST_OFFSET)) << 13);
}

/* ---- The queue: a ring, oldest first, of which only the front is ever worked on ---- */

static inline radio_segment *radio_at(radio_state *state, int32_t place)
{
    return &state->segments[(state->head + place + RADIO_SEGMENTS) & (RADIO_SEGMENTS - 1)];
}

/* The frames that may still carry it on time, with this one. */
static inline int32_t radio_left(const radio_state *state, const radio_segment *one)
{
    return (int32_t)(one->due - state->now + 1);
}

static inline void radio_arrive(radio_state *state, uint32_t bits, uint32_t frames)
{
    const uint32_t room = (uint32_t)(RADIO_MOST_BITS - state->queued), longest = (uint32_t)RADIO_MOST_BITS;
    const int32_t kept = (int32_t)(bits < room ? bits : room);
    const uint32_t due = RADIO_STEADY_LIMIT >= 0 ? 0 : state->now + (frames < longest ? frames : longest) - 1;
    radio_segment *last = radio_at(state, state->count - 1);
    int joins = state->count > 0 && last->status == RADIO_FREE && (last->due == due || state->count >= RADIO_PACKETS);
    if (kept == 0 || (!joins && state->count == RADIO_SEGMENTS))
        return;
    if (RADIO_STEADY_LIMIT >= 0 || !joins || last->due != due) {
        state->packets++;
        radio_steer(state, -RADIO_PACKET_STEP, 1);
    }
    if (!joins) {
        last = radio_at(state, state->count++);
        memset(last, 0, sizeof *last);
    }
    last->bits += kept;
    last->due = due;
    state->arrived_at = state->now;
    state->fresh += kept;
    state->waiting += kept;
    state->queued += kept;
}

/* Among the first `count` segments, close the gaps of those that are empty, and join free neighbours. */
static inline void radio_tidy(radio_state *state, int32_t count)
{
    int32_t kept = count;
    for (int32_t place = count - 1; place >= 0; place--) {
        radio_segment *one = radio_at(state, place), *later = radio_at(state, kept);
        if (one->bits == 0)
            continue;
        if (kept < state->count && one->status == RADIO_FREE && later->status == RADIO_FREE && one->due == later->due) {
            later->bits += one->bits;
            later->is_late = later->is_late || one->is_late;
        } else {
            *radio_at(state, --kept) = *one;
        }
    }
    state->head = (state->head + kept) & (RADIO_SEGMENTS - 1);
    state->count -= kept;
}

static inline void radio_close(radio_state *state, int32_t place)
{
    for (state->blocks--; place < state->blocks; place++)
        state->processes[place] = state->processes[place + 1];
}

/* Give a block's bits a new status. It is over unless that is RADIO_SENT or RADIO_LOST. */
static inline void radio_mark(radio_state *state, int32_t place, uint16_t status, int is_unheard)
{
    radio_block *block = &state->processes[place];
    int32_t count = 0;
    for (int32_t left = block->payload; left > 0 && count < state->count;) {
        radio_segment *one = radio_at(state, count++);
        if (one->status != RADIO_FREE && one->block == block->number) {
            left -= one->bits;
            one->is_late = one->is_late || is_unheard; /* it may well have arrived, so it must not steer the loop */
            one->bits = status == RADIO_DELIVERED ? 0 : one->bits;
            one->status = status;
        }
    }
    state->waiting += ((status == RADIO_FREE || status == RADIO_LOST) - block->is_lost) * block->payload;
    block->is_lost = status == RADIO_LOST;
    if (status == RADIO_FREE)
        state->fresh += block->payload;
    else if (status == RADIO_DELIVERED)
        state->queued -= block->payload;
    else
        return;
    radio_close(state, place);
    radio_tidy(state, count);
}

static inline void radio_lose(radio_state *state, int32_t place, int is_unheard)
{
    if (state->processes[place].attempts < RADIO_ATTEMPTS)
        radio_mark(state, place, RADIO_LOST, is_unheard);
    else
        radio_mark(state, place, RADIO_FREE, is_unheard);
}

static inline void radio_feedback(radio_state *state, uint32_t block, int acknowledged)
{
    int32_t place = 0;
    while (place < state->blocks && state->processes[place].number != block)
        place++;
    if (place == state->blocks)
        return;
    const int is_news = !state->processes[place].is_lost;
    if (is_news) {
        ++*(acknowledged ? &state->acks : &state->nacks);
        radio_steer(state, acknowledged ? -RADIO_ACK_STEP : RADIO_NACK_STEP, 0);
    }
    if (acknowledged)
        radio_mark(state, place, RADIO_DELIVERED, 0);
    else if (is_news)
        radio_lose(state, place, 0);
}

static inline void radio_discard(radio_state *state, radio_segment *one)
{
    state->fresh -= one->status == RADIO_FREE ? one->bits : 0;
    state->waiting -= one->bits;
    state->queued -= one->bits;
    for (int32_t place = 0; place < state->blocks && one->status == RADIO_LOST; place++) {
        if (state->processes[place].number == one->block) {
            if ((state->processes[place].payload -= one->bits) == 0)
                radio_close(state, place);
            break;
        }
    }
    one->bits = 0;
}

static inline void radio_count_late(radio_state *state)
{
    state->late++;
    radio_steer(state, RADIO_LATE_STEP, 1);
}

/* Take feedback that never came for a NACK, and count what is late. */
static inline void radio_expire(radio_state *state)
{
    int32_t count = 0;
    for (int32_t place = state->blocks - 1; place >= 0; place--)
        if (!state->processes[place].is_lost && state->now - state->processes[place].sent_at > RADIO_TIMEOUT)
            radio_lose(state, place, 1);
    if (RADIO_STEADY_LIMIT >= 0) {
        if (state->waiting > RADIO_STEADY_LIMIT)
            radio_count_late(state);
        return;
    }
    while (count < state->count && radio_left(state, radio_at(state, count)) <= 0) {
        radio_segment *one = radio_at(state, count++);
        if (one->status == RADIO_SENT)
            continue;
        if (!one->is_late && one->due != state->counted) {
            state->counted = one->due;
            radio_count_late(state);
        }
        one->is_late = 1;
        if (RADIO_DROP_LATE)
            radio_discard(state, one);
    }
    if (count && RADIO_DROP_LATE)
        radio_tidy(state, count);
}

/* Put up to this many of the oldest free bits in the next block. With no room to cut a segment, it takes fewer. */
static inline int32_t radio_take(radio_state *state, int32_t bits)
{
    int32_t taken = 0;
    for (int32_t place = 0; taken < bits && place < state->count; place++) {
        radio_segment *one = radio_at(state, place);
        if (one->status != RADIO_FREE)
            continue;
        if (one->bits > bits - taken) {
            if (state->count == RADIO_SEGMENTS)
                break;
            state->head = (state->head + RADIO_SEGMENTS - 1) & (RADIO_SEGMENTS - 1);
            state->count++;
            for (int32_t earlier = 0; earlier <= place; earlier++)
                *radio_at(state, earlier) = *radio_at(state, earlier + 1);
            one->bits -= bits - taken;
            one = radio_at(state, place);
            one->bits = bits - taken;
        }
        one->status = RADIO_SENT;
        one->block = state->numbered;
        taken += one->bits;
    }
    state->fresh -= taken;
    state->waiting -= taken;
    return taken;
}

/* ---- The decision: power = the mode's need + the table's margin + the loop's offset - the predicted gain ---- */

static inline int32_t radio_margin(int32_t cell, int32_t entry)
{
    return radio_margins[2 * cell] + entry % 16 * radio_margins[2 * cell + 1];
}

/* Of the next deadlines, the one that asks for the most power. An entry is 16 * its amount + its margin. */
static inline radio_plan radio_look_up(radio_state *state, int32_t cell, int32_t sooner)
{
    radio_plan plan = {-1, cell, 0};
    int32_t urgent = 0, seen = 0, most = 0;
    for (int32_t place = RADIO_LOOKAHEAD ? 0 : state->count - 1; place < state->count; place++) {
        const radio_segment *one = radio_at(state, place);
        const int is_last = place + 1 == state->count;
        const int32_t left = RADIO_STEADY_LIMIT >= 0 ? 0 : radio_left(state, one) - sooner;
        urgent = is_last ? state->waiting : urgent + (one->status == RADIO_SENT ? 0 : one->bits);
        if (!is_last && (urgent == 0 || left <= 0 || radio_at(state, place + 1)->due == one->due))
            continue;
        int32_t row = RADIO_HAS_RUNS && state->arrived_at == state->now;
        row = row * RADIO_FRAME_NODES + radio_rank(radio_frames_from, RADIO_FRAME_NODES - 1, left);
        row = row * RADIO_REST_NODES + radio_rank(radio_rest_from, RADIO_REST_NODES - 1, state->waiting - urgent);
        row = row * RADIO_URGENT_NODES + radio_rank(radio_urgent_from, RADIO_URGENT_NODES - 1, urgent);
        const int32_t entry = row * RADIO_HARQ_STATES * RADIO_CELLS + cell, code = radio_table[entry] / 16;
        const int32_t bits = code == 15 ? urgent : radio_amounts[code];
        const int32_t mode = radio_rank(radio_mode_bits, RADIO_MODES - 1, bits - 1);
        const int32_t power = radio_mode_needs[mode] + radio_margin(cell, radio_table[entry]);
        /* Silence has no power to compare, and bits break a tie. */
        const int by_bits = radio_min(bits, plan.bits) <= 0 || power == most;
        if (by_bits ? bits > plan.bits : power > most) {
            most = power;
            plan.bits = bits;
            plan.entry = entry;
            plan.urgent = urgent;
        }
        if (++seen == RADIO_LOOKAHEAD || urgent == state->waiting)
            break;
    }
    return plan;
}

/* Rounded up, within the limits. */
static inline int32_t radio_steps(int32_t power)
{
    const int32_t above = radio_max(power - (int32_t)(RADIO_LEAST_POWER) * RADIO_POWER_STEP, 0);
    return radio_min(RADIO_LEAST_POWER + (above + RADIO_POWER_STEP - 1) / RADIO_POWER_STEP, RADIO_MOST_POWER);
}

static inline void radio_retransmit(radio_state *state, int32_t place, int32_t cell, int32_t loss, radio_command *command)
{
    radio_block *block = &state->processes[place];
    const int32_t attempt = radio_min(block->attempts, RADIO_HARQ_ATTEMPTS) - 1;
    int32_t best = 0;
    /* The table has one block at a time. Each other may take a frame too, so the deadline may be that much nearer. */
    for (int32_t sooner = 0; sooner <= radio_min(state->blocks - 1, 3); sooner++) {
        const radio_plan plan = radio_look_up(state, cell, sooner);
        int32_t size = RADIO_BLOCK_SIZES;
        if (block->payload < plan.urgent && size)
            size = radio_rank(radio_sizes_from, size - 1, block->payload);
        best = radio_max(best, radio_table[plan.entry + (1 + size * RADIO_HARQ_ATTEMPTS + attempt) * RADIO_CELLS]);
    }
    if (best < 16)
        return;
    radio_mark(state, place, RADIO_SENT, 0);
    block->attempts++;
    block->sent_at = state->now;
    command->bits = block->bits;
    command->block = block->number;
    command->mode = block->mode;
    command->power = radio_steps(radio_mode_needs[block->mode] + radio_margin(cell, best) - radio_credits[attempt] + loss);
}

static inline void radio_transmit(radio_state *state, const int32_t *carries, int32_t cell, int32_t loss, radio_command *command)
{
    const radio_plan plan = radio_look_up(state, cell, 0);
    const int32_t margin = radio_margin(cell, radio_table[plan.entry]);
    if (plan.bits <= 0 || state->blocks == RADIO_BLOCKS)
        return;
    const int32_t cap = (int32_t)(RADIO_MOST_POWER) * RADIO_POWER_STEP;
    const int32_t within_cap = radio_rank(radio_mode_needs, RADIO_MODES, cap - loss - radio_min(margin, 0)) - 1;
    if (within_cap < 0 && RADIO_KNOWS_GAIN)
        return;
    const int32_t enough = radio_rank(carries, RADIO_MODES - 1, state->fresh - 1);
    int32_t mode = radio_rank(carries, radio_min(enough, radio_max(within_cap, 0)), plan.bits - 1);
    const int32_t power = radio_steps(radio_mode_needs[mode] + margin + loss);
    /* What the rounding and the least power add may pay for a higher mode. */
    mode = radio_max(mode, radio_rank(radio_mode_needs, enough + 1, power * RADIO_POWER_STEP - margin - loss) - 1);
    const int32_t bits = radio_take(state, carries[mode]);
    if (bits == 0)
        return;
    const radio_block block = {state->numbered++, state->now, bits, bits, mode, 1, 0};
    state->processes[state->blocks++] = block;
    command->bits = bits;
    command->block = block.number;
    command->mode = mode;
    command->power = power;
}

static inline radio_command radio_next_command(radio_state *state)
{
    radio_command command = {0, 0, -1, 0};
    const int32_t bin = radio_min(state->age * RADIO_AGE_BINS / RADIO_REPORT_PERIOD, RADIO_AGE_BINS - 1);
    const int32_t phase = radio_phases[state->slot * RADIO_AGE_BINS + bin];
    radio_expire(state);
    if (state->waiting > 0 && phase < RADIO_USABLE_PHASES) {
        const int32_t gain = radio_predicted(state), *carries = radio_mode_bits + radio_is_special[phase] * RADIO_MODES;
        const int32_t level = radio_rank(radio_levels_from, RADIO_LEVELS - 1, gain - state->level + (state->bias >> 13));
        const int32_t cell = phase * RADIO_LEVELS + level, loss = (state->offset >> 13) + RADIO_LEAST_OFFSET - gain;
        int32_t place = 0;
        while (place < state->blocks && !state->processes[place].is_lost)
            place++;
        if (RADIO_ATTEMPTS == 1 || place == state->blocks)
            radio_transmit(state, carries, cell, loss, &command);
        else if (state->processes[place].bits <= carries[state->processes[place].mode])
            radio_retransmit(state, place, cell, loss, &command);
    }
    state->now++;
    state->age = radio_min(state->age + 1, (int32_t)1 << 24);
    state->slot = state->slot + 1 < RADIO_SLOTS ? state->slot + 1 : 0;
    return command;
}

static inline radio_decision radio_decide(radio_state *state)
{
    const radio_command command = radio_next_command(state);
    radio_decision decision;
    decision.bits = (uint32_t)command.bits;
    decision.block = command.block;
    decision.mode = command.bits ? (int)radio_mode_numbers[command.mode] : -1;
    decision.power_dbm = (float)((command.bits ? command.power : RADIO_LEAST_POWER) * RADIO_POWER_STEP) / 1000.0f;
    return decision;
}

/* ---- The self-test ---- */

static inline uint32_t radio_mixed(uint32_t digest, uint32_t value) { return (digest ^ value) * UINT32_C(16777619); }

/* 0 if this compiler gives the recorded decisions. It keeps a radio_state on the stack. */
static inline int radio_selftest(void)
{
    radio_state state;
    uint32_t digest = UINT32_C(2166136261), random = 1;
    for (size_t entry = 0; entry < sizeof radio_table; entry++)
        digest = radio_mixed(digest, radio_table[entry]);
    radio_init(&state);
    for (int32_t frame = 0; frame < 400; frame++) {
        random = random * UINT32_C(1664525) + UINT32_C(1013904223);
        if (frame % RADIO_REPORT_PERIOD == 0)
            radio_report(&state, (float)((int32_t)(random >> 27) + RADIO_TEST_LEVEL));
        if (state.blocks && ((random >> 8) & 7))
            radio_feedback(&state, state.processes[0].number, ((random >> 12) & 3) != 0);
        if (((random >> 16) & 3) == 0)
            radio_arrive(&state, (uint32_t)radio_mode_bits[(random >> 18) % RADIO_MODES], 1 + ((random >> 24) & 7));
        const radio_command command = radio_next_command(&state);
        digest = radio_mixed(radio_mixed(digest, (uint32_t)command.bits), command.block);
        digest = radio_mixed(radio_mixed(digest, (uint32_t)command.mode), (uint32_t)command.power);
    }
    return digest != RADIO_TEST_DIGEST;
}

#endif

/* The link that it is for, which `effcap simulate` reads:
$link
*/

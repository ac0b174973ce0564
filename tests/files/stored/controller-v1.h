/* An effcap controller: power control and link adaptation for a deadline. Format version 1.
 *
 * Made by effcap 0.2.0 for periodic:size=100B,interval=10ms within 8 ms, missed at most 0.01 of the time, with
 * 8-mode rate table on rayleigh at 30 Hz, in frames of 1 ms and 180 symbols. At a gain of 0 dB, -12.000 dBm arrives
 * as strong as the noise.
 *
 * It assumes a report of the mean gain in dB every frame, which can be used 2 frames later, with an error of 1 dB,
 * in steps of 1 dB; codes that reach the rates of 8-mode rate table; Doppler fading; the traffic
 * periodic:size=100B,interval=10ms, whose late packets are dropped; that every loss is reported one frame later, and
 * its bits start afresh.
 *
 * As written, it radiated -4.71 dBm on average, with a violation of 0.0096. Its tables and its state take 3,182
 * bytes.
 *
 * Its modes, in bit/s/Hz on each stream: 1=0.3333333333, 2=0.5555555556, 3=1, 4=1.444444444, 5=2.111111111,
 * 6=2.888888889, 7=3.666666667, 8=4.444444444.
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
#define RADIO_SLOTS 1
#define RADIO_REPORT_DELAY 2
#define RADIO_REPORT_PERIOD 1
#define RADIO_AGE_BINS 1
#define RADIO_USABLE_PHASES 1
#define RADIO_AGE_STEP 1
#define RADIO_AGE_ROWS 1
#define RADIO_TAPS 8
#define RADIO_LEAST_AMPLITUDE 4471
#define RADIO_KNOWS_GAIN 0
#define RADIO_MEAN_LEVEL (-2487)
#define RADIO_LEVEL_SHIFT 12
#define RADIO_LEVELS 16
#define RADIO_MODES 8
#define RADIO_POWER_STEP 1000
#define RADIO_LEAST_POWER (-99)
#define RADIO_MOST_POWER 21
#define RADIO_STEADY_LIMIT (-1)
#define RADIO_DROP_LATE 1
#define RADIO_PACKETS 11
#define RADIO_SEGMENTS 16
#define RADIO_BLOCKS 4
#define RADIO_ROUND_TRIP 1
#define RADIO_TIMEOUT 2
#define RADIO_ATTEMPTS 1
#define RADIO_LOOKAHEAD 0
#define RADIO_HAS_RUNS 0
#define RADIO_FRAME_NODES 8
#define RADIO_REST_NODES 1
#define RADIO_URGENT_NODES 17
#define RADIO_BLOCK_SIZES 0
#define RADIO_HARQ_ATTEMPTS 0
#define RADIO_HARQ_STATES 1
#define RADIO_LEAST_OFFSET (-4000)
#define RADIO_MOST_OFFSET 12000
#define RADIO_LATE_STEP 655360
#define RADIO_PACKET_STEP 6278
#define RADIO_NACK_STEP 0
#define RADIO_ACK_STEP 0
#define RADIO_TEST_LEVEL (-25)
#define RADIO_TEST_DIGEST UINT32_C(1400168118)

static const uint8_t radio_phases[1] = {
    0,
};
static const uint8_t radio_is_special[1] = {
    0,
};
static const int32_t radio_weights[9] = {
    14060, 5595, -28, -2721, -3178, -2341, -429, 1937, 4003,
};
static const int32_t radio_levels_from[15] = {
    -23322, -16393, -12300, -9042, -6280, -3923, -1910, -72, 1502, 2939, 4249, 5464,
    6574, 7648, 8642,
};
static const int32_t radio_margins[32] = {
    -20344, 929, -14454, 1562, -8267, 2286, -4026, 2535, -1518, 2187, -1025, 1699,
    -872, 1243, -978, 853, -1103, 670, -1189, 560, -1248, 493, -1261, 435,
    -1110, 411, -1049, 396, -951, 385, -734, 352,
};
static const int32_t radio_mode_numbers[8] = {
    1, 2, 3, 4, 5, 6, 7, 8,
};
static const int32_t radio_mode_bits[16] = {
    60, 100, 180, 260, 380, 520, 660, 800, 42, 71, 128, 185,
    271, 371, 471, 571,
};
static const int32_t radio_mode_needs[8] = {
    -15998, -12998, -9998, -6998, -3998, -998, 2002, 5002,
};
static const int32_t radio_amounts[15] = {
    0, 50, 100, 150, 250, 350, 500, 650, 800, 0, 0, 0,
    0, 0, 0,
};
static const int32_t radio_frames_from[7] = {
    2, 3, 4, 5, 6, 7, 8,
};
static const int32_t radio_rest_from[1] = {
    0,
};
static const int32_t radio_urgent_from[16] = {
    1, 51, 101, 151, 201, 251, 301, 351, 401, 451, 501, 551,
    601, 651, 701, 751,
};
static const int32_t radio_sizes_from[1] = {
    0,
};
static const int32_t radio_credits[1] = {
    0,
};
static const uint8_t radio_table[2176] = {
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 28, 25, 23, 22, 22, 22, 24, 26,
    27, 29, 30, 31, 31, 31, 31, 31, 43, 40, 38, 37, 38, 38, 39, 41, 42, 44, 45, 47, 47, 47, 47, 47,
    56, 53, 51, 51, 52, 53, 55, 58, 61, 63, 63, 63, 63, 63, 63, 63, 250, 247, 245, 244, 245, 246, 250, 253,
    255, 255, 255, 255, 254, 254, 254, 255, 70, 68, 66, 66, 66, 67, 68, 70, 72, 74, 75, 78, 78, 79, 79, 79,
    249, 246, 244, 243, 244, 245, 248, 251, 254, 255, 255, 254, 255, 255, 255, 255, 88, 85, 83, 83, 83, 85, 86, 89,
    92, 95, 95, 95, 95, 95, 95, 95, 246, 244, 242, 242, 243, 245, 248, 253, 255, 255, 255, 255, 255, 255, 255, 255,
    245, 243, 241, 240, 240, 241, 247, 244, 252, 253, 255, 255, 255, 255, 255, 255, 102, 99, 98, 97, 98, 99, 100, 102,
    103, 104, 105, 104, 104, 101, 109, 110, 248, 0, 0, 0, 0, 0, 243, 244, 248, 252, 254, 254, 255, 255, 255, 255,
    247, 0, 0, 0, 0, 0, 247, 252, 254, 255, 255, 242, 255, 255, 255, 255, 117, 115, 114, 113, 113, 114, 113, 114,
    115, 118, 117, 114, 126, 126, 127, 127, 0, 0, 0, 0, 0, 0, 242, 243, 246, 249, 252, 241, 253, 254, 255, 255,
    245, 0, 0, 0, 0, 0, 0, 248, 252, 254, 254, 241, 255, 255, 255, 255, 134, 0, 0, 0, 0, 0, 131, 132,
    134, 136, 138, 129, 141, 142, 143, 143, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    24, 22, 20, 20, 22, 25, 27, 30, 31, 31, 31, 31, 31, 31, 31, 31, 39, 37, 35, 35, 36, 37, 37, 38,
    40, 41, 44, 45, 45, 45, 45, 46, 52, 50, 49, 49, 49, 50, 50, 52, 53, 54, 55, 56, 57, 57, 57, 58,
    25, 22, 20, 19, 37, 246, 248, 251, 253, 253, 254, 254, 254, 254, 45, 254, 67, 65, 64, 64, 64, 65, 66, 67,
    68, 68, 69, 70, 71, 71, 73, 76, 25, 22, 19, 18, 51, 68, 69, 70, 70, 71, 71, 71, 71, 71, 73, 75,
    39, 37, 35, 34, 34, 34, 67, 68, 69, 70, 71, 72, 73, 73, 73, 75, 54, 52, 50, 50, 50, 67, 69, 72,
    74, 77, 79, 79, 79, 79, 78, 79, 0, 39, 37, 36, 36, 85, 86, 88, 83, 77, 78, 81, 254, 92, 94, 94,
    68, 66, 65, 65, 65, 66, 66, 67, 69, 70, 72, 74, 76, 77, 79, 91, 27, 23, 21, 20, 67, 85, 87, 92,
    254, 95, 95, 97, 95, 110, 110, 94, 88, 39, 36, 35, 67, 68, 101, 104, 106, 78, 79, 79, 79, 111, 111, 95,
    100, 52, 50, 50, 50, 51, 53, 97, 97, 97, 111, 97, 111, 95, 111, 111, 73, 23, 20, 19, 18, 84, 86, 88,
    109, 110, 111, 97, 95, 95, 95, 95, 102, 68, 66, 66, 66, 67, 68, 71, 103, 105, 106, 97, 127, 107, 108, 110,
    88, 54, 51, 50, 50, 100, 102, 116, 119, 107, 109, 113, 110, 111, 111, 111, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 22, 20, 18, 18, 21, 22, 23, 26, 28, 28, 28, 29, 28, 27, 25, 25,
    36, 35, 34, 33, 36, 38, 40, 43, 45, 47, 47, 47, 46, 45, 44, 44, 50, 48, 48, 0, 0, 20, 53, 56,
    58, 60, 62, 62, 63, 62, 61, 46, 24, 21, 19, 18, 36, 36, 36, 37, 38, 39, 40, 41, 42, 42, 44, 46,
    66, 33, 32, 0, 34, 35, 35, 37, 37, 65, 36, 47, 67, 69, 63, 63, 24, 20, 18, 0, 37, 70, 74, 77,
    79, 79, 79, 78, 61, 61, 61, 78, 38, 35, 34, 0, 19, 68, 69, 70, 72, 73, 73, 37, 38, 70, 73, 74,
    52, 50, 49, 48, 48, 65, 66, 67, 68, 70, 71, 72, 73, 73, 73, 75, 40, 22, 20, 35, 36, 84, 86, 88,
    76, 78, 79, 79, 79, 79, 95, 94, 66, 65, 64, 64, 64, 65, 65, 65, 65, 65, 68, 72, 60, 62, 72, 76,
    24, 22, 19, 18, 50, 67, 69, 71, 105, 108, 110, 94, 94, 76, 95, 78, 40, 37, 35, 34, 34, 66, 66, 67,
    68, 70, 71, 72, 73, 85, 72, 78, 53, 51, 50, 49, 49, 50, 51, 86, 89, 93, 79, 127, 79, 79, 79, 79,
    87, 22, 20, 19, 36, 68, 102, 105, 108, 110, 111, 81, 111, 94, 95, 94, 69, 66, 65, 65, 65, 66, 66, 66,
    66, 67, 68, 72, 95, 94, 95, 95, 56, 22, 19, 19, 19, 84, 86, 90, 108, 109, 110, 97, 110, 110, 111, 111,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 19, 18, 17, 17, 19, 21, 23, 25,
    27, 28, 28, 28, 26, 27, 26, 26, 34, 34, 33, 33, 34, 35, 36, 37, 38, 38, 39, 39, 39, 39, 39, 39,
    49, 48, 48, 48, 48, 49, 50, 51, 52, 53, 54, 55, 41, 42, 42, 42, 21, 19, 18, 17, 35, 37, 54, 58,
    61, 62, 62, 63, 62, 62, 61, 45, 35, 0, 0, 0, 20, 68, 70, 73, 60, 62, 63, 63, 31, 31, 31, 62,
    22, 20, 18, 18, 35, 38, 72, 76, 78, 78, 79, 78, 78, 78, 77, 78, 36, 34, 33, 33, 33, 52, 53, 54,
    56, 59, 77, 79, 79, 61, 79, 62, 65, 48, 48, 0, 0, 49, 68, 71, 73, 75, 77, 78, 95, 79, 79, 24,
    23, 20, 18, 18, 17, 67, 67, 68, 69, 70, 71, 73, 73, 73, 74, 75, 35, 0, 0, 0, 20, 54, 103, 107,
    111, 111, 111, 63, 95, 95, 47, 47, 22, 20, 18, 16, 16, 49, 50, 50, 52, 53, 55, 56, 57, 56, 58, 61,
    38, 35, 34, 0, 0, 68, 102, 106, 109, 111, 111, 65, 75, 76, 77, 79, 51, 49, 48, 48, 64, 65, 67, 68,
    68, 69, 71, 72, 73, 69, 75, 75, 24, 21, 19, 18, 34, 34, 34, 35, 36, 37, 36, 81, 111, 111, 46, 89,
    67, 65, 64, 64, 64, 49, 81, 81, 81, 65, 84, 65, 93, 93, 94, 95, 24, 21, 19, 18, 18, 67, 84, 87,
    90, 92, 109, 97, 111, 110, 110, 111, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    19, 17, 16, 16, 17, 18, 20, 22, 22, 22, 22, 21, 21, 22, 22, 23, 35, 32, 32, 0, 32, 32, 33, 33,
    33, 33, 34, 36, 37, 39, 39, 42, 0, 0, 0, 0, 19, 21, 38, 40, 26, 28, 28, 28, 23, 23, 23, 23,
    19, 18, 17, 17, 34, 35, 36, 37, 38, 39, 40, 40, 40, 40, 40, 40, 65, 33, 33, 33, 33, 33, 50, 52,
    53, 54, 55, 56, 57, 57, 57, 58, 51, 49, 0, 0, 0, 37, 70, 72, 75, 76, 77, 77, 77, 76, 59, 60,
    65, 0, 0, 0, 0, 67, 68, 69, 69, 70, 70, 71, 71, 72, 73, 77, 65, 64, 0, 0, 64, 65, 66, 66,
    67, 68, 70, 71, 71, 69, 72, 74, 20, 18, 17, 16, 35, 68, 70, 72, 74, 76, 78, 79, 79, 79, 78, 78,
    35, 34, 33, 33, 18, 51, 68, 71, 72, 74, 75, 77, 77, 78, 76, 76, 52, 0, 0, 0, 0, 37, 72, 76,
    109, 111, 111, 95, 95, 95, 78, 79, 19, 18, 17, 17, 17, 67, 68, 52, 53, 55, 56, 58, 58, 55, 61, 59,
    65, 64, 32, 32, 32, 34, 35, 36, 38, 41, 43, 94, 95, 41, 41, 42, 22, 20, 18, 0, 0, 67, 67, 68,
    69, 70, 72, 73, 73, 69, 95, 77, 81, 33, 32, 32, 32, 33, 34, 34, 35, 36, 36, 33, 47, 45, 44, 40,
    22, 20, 18, 17, 33, 65, 65, 66, 66, 67, 68, 65, 111, 111, 94, 95, 0, 0, 0, 0, 0, 0, 0, 0,
    0, 0, 0, 0, 0, 0, 0, 0, 19, 0, 0, 0, 0, 20, 21, 22, 22, 22, 22, 23, 23, 23, 22, 22,
    35, 0, 0, 0, 0, 35, 37, 39, 40, 41, 41, 40, 39, 39, 37, 38, 35, 17, 16, 16, 16, 35, 37, 38,
    40, 40, 41, 41, 39, 39, 39, 39, 35, 0, 0, 0, 0, 0, 52, 54, 55, 55, 37, 38, 38, 38, 39, 39,
    0, 0, 0, 0, 0, 20, 21, 70, 25, 27, 27, 26, 54, 38, 39, 39, 22, 18, 18, 17, 34, 35, 36, 69,
    37, 38, 39, 40, 40, 40, 40, 40, 36, 33, 32, 32, 32, 51, 54, 65, 65, 65, 65, 67, 53, 55, 58, 62,
    0, 0, 0, 0, 19, 20, 69, 71, 72, 58, 59, 58, 57, 70, 71, 71, 65, 17, 17, 17, 16, 35, 67, 68,
    69, 69, 70, 72, 74, 75, 75, 76, 65, 33, 33, 32, 32, 65, 66, 67, 68, 69, 70, 71, 72, 71, 73, 75,
    51, 0, 0, 0, 18, 36, 70, 73, 75, 76, 77, 78, 78, 78, 77, 77, 81, 0, 0, 0, 0, 67, 68, 68,
    66, 65, 66, 65, 67, 69, 71, 71, 65, 0, 0, 0, 0, 65, 65, 65, 65, 65, 68, 74, 72, 72, 72, 72,
    20, 18, 17, 16, 0, 36, 69, 86, 41, 43, 45, 79, 83, 85, 94, 95, 33, 32, 32, 32, 32, 19, 52, 70,
    72, 75, 62, 111, 127, 60, 87, 87, 21, 18, 0, 0, 0, 35, 35, 34, 41, 109, 111, 111, 111, 111, 110, 95,
    0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 18, 0, 0, 0, 0, 18, 20, 22,
    22, 23, 23, 23, 21, 22, 22, 22, 0, 0, 0, 0, 0, 35, 36, 38, 38, 38, 39, 39, 39, 39, 38, 38,
    19, 0, 0, 0, 0, 19, 36, 38, 39, 39, 39, 39, 39, 39, 39, 38, 35, 0, 0, 0, 0, 35, 36, 38,
    40, 41, 41, 41, 39, 39, 38, 38, 0, 0, 0, 0, 0, 35, 36, 54, 40, 41, 41, 41, 23, 24, 39, 39,
    20, 17, 0, 0, 0, 0, 52, 54, 54, 55, 55, 39, 38, 39, 39, 39, 35, 0, 0, 0, 0, 19, 52, 70,
    71, 26, 28, 29, 29, 28, 55, 39, 20, 17, 17, 16, 17, 35, 37, 70, 70, 41, 42, 44, 44, 41, 41, 41,
    35, 0, 0, 0, 0, 35, 52, 70, 56, 57, 57, 57, 55, 55, 55, 55, 0, 0, 0, 0, 0, 20, 68, 70,
    71, 72, 73, 71, 52, 54, 70, 71, 21, 18, 18, 17, 17, 35, 67, 69, 70, 71, 71, 72, 72, 72, 72, 72,
    36, 33, 33, 32, 32, 50, 52, 54, 56, 57, 58, 59, 44, 72, 72, 71, 0, 0, 0, 0, 19, 20, 68, 71,
    87, 58, 59, 61, 60, 60, 71, 71, 65, 17, 17, 16, 16, 35, 67, 67, 67, 67, 68, 81, 83, 85, 42, 72,
    65, 32, 32, 32, 32, 65, 65, 65, 66, 67, 68, 73, 73, 73, 73, 74, 21, 0, 0, 0, 0, 36, 70, 73,
    76, 78, 79, 110, 109, 109, 93, 94, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
    19, 0, 0, 0, 0, 0, 20, 22, 22, 23, 23, 23, 23, 22, 22, 22, 34, 0, 0, 0, 0, 0, 36, 38,
    38, 39, 39, 39, 39, 38, 38, 38, 0, 0, 0, 0, 0, 19, 36, 38, 39, 39, 39, 39, 39, 39, 38, 39,
    19, 0, 0, 0, 0, 0, 36, 38, 39, 39, 39, 40, 39, 39, 39, 39, 0, 0, 0, 0, 0, 19, 36, 53,
    54, 55, 41, 41, 39, 39, 39, 39, 19, 0, 0, 0, 0, 35, 36, 38, 54, 55, 55, 55, 55, 39, 39, 39,
    35, 0, 0, 0, 0, 34, 52, 69, 70, 70, 71, 41, 40, 24, 39, 40, 35, 0, 0, 0, 0, 35, 36, 69,
    70, 71, 71, 41, 39, 39, 39, 40, 35, 0, 0, 0, 0, 35, 67, 69, 70, 71, 56, 56, 55, 55, 55, 55,
    0, 0, 0, 0, 0, 35, 36, 69, 71, 71, 71, 42, 42, 41, 41, 71, 19, 0, 0, 0, 0, 35, 52, 69,
    70, 71, 71, 71, 70, 70, 70, 71, 35, 0, 0, 0, 0, 19, 52, 69, 71, 72, 57, 58, 57, 56, 57, 71,
    19, 17, 17, 16, 17, 35, 36, 70, 71, 72, 43, 44, 44, 71, 71, 71, 35, 0, 0, 0, 0, 34, 52, 70,
    55, 57, 58, 59, 60, 73, 73, 73, 0, 0, 0, 0, 0, 20, 52, 70, 71, 73, 73, 74, 73, 71, 71, 71,
    21, 18, 17, 16, 16, 35, 67, 69, 70, 71, 72, 73, 72, 72, 73, 73,
};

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

/* The most bits that any of the next deadlines asks for. An entry is 16 * its amount + its margin. */
static inline radio_plan radio_look_up(radio_state *state, int32_t cell, int32_t sooner)
{
    radio_plan plan = {-1, cell, 0};
    int32_t urgent = 0, seen = 0;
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
        if (bits > plan.bits) {
            plan.bits = bits;
            plan.entry = entry;
            plan.urgent = urgent;
        }
        if (++seen == RADIO_LOOKAHEAD || urgent == state->waiting)
            break;
    }
    return plan;
}

static inline int32_t radio_margin(int32_t cell, int32_t entry)
{
    return radio_margins[2 * cell] + entry % 16 * radio_margins[2 * cell + 1];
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
{"format_version": 1, "digest": "71c5d8aa231f4d1143ff9ee5a8d0b25042f18c78dbba562180604bd06a72a067", "solved": {"tb": 180.0, "signal": {"kind": "rate_table", "name": "8-mode rate table", "snr_db": [-4.0, -1.0, 2.0, 5.0, 8.0, 11.0, 14.0, 17.0], "rates": [0.3333333333333333, 0.5555555555555556, 1.0, 1.4444444444444444, 2.111111111111111, 2.888888888888889, 3.6666666666666665, 4.444444444444445]}, "fading": {"kind": "antennas", "name": "rayleigh", "fading": {"kind": "rayleigh", "name": "rayleigh", "omega": 1.0}, "transmit": 1, "receive": 1, "mode": "multiplexing", "correlation": 0.0, "steered": true}}, "traffic": {"arrival": 0.4444444444444444, "frame": 0.001, "doppler": 30.0, "deadline": 8.0, "packets": {"kind": "periodic", "name": "periodic:size=100B,interval=10ms", "size": 800.0, "interval": 0.01, "offset": 0.0}, "drop_late": true}, "target": {"violation": 0.01, "buffer": null, "peak_db": 32.99999999999997, "method": "simulation", "achieved": 0.009582051832248528}, "knowledge": "report:delay=2ms,period=1ms,error=1dB,step=1dB", "harq": 1, "rates": [0.3333333333333333, 0.5555555555555556, 1.0, 1.4444444444444444, 2.111111111111111, 2.888888888888889, 3.6666666666666665, 4.444444444444445], "supply": {"circuit_power": null, "amplifier_efficiency": 1.0, "min_bits_per_joule": null, "sleep_power": null, "battery": null}, "mismatches": [{"truth": "Receiver 3 dB worse", "average_dbm": -1.7296643693648548, "violation": 0.00975609756097561, "observed": true}, {"truth": "5 dB more path loss", "average_dbm": 0.2930289240801667, "violation": 0.009574899268054264, "observed": true}, {"truth": "5 dB less path loss", "average_dbm": -9.710613687527106, "violation": 0.009574899268054264, "observed": true}, {"truth": "Doppler shift of 45 Hz", "average_dbm": -4.341419743421597, "violation": 0.0095939727725723, "observed": true}, {"truth": "Doppler shift of 20 Hz", "average_dbm": -3.824274137460982, "violation": 0.00970364542355101, "observed": true}, {"truth": "A channel that stands still", "average_dbm": -7.394731024775355, "violation": 9.536752259018191e-06, "observed": true}], "unit_dbm": -11.999999999999972, "average_dbm": -4.711656754165189, "awake_share": 0.5149350166320801, "cost_db": 0.7071342404964405, "assumptions": ["a report of the mean gain in dB every frame, which can be used 2 frames later, with an error of 1 dB, in steps of 1 dB", "codes that reach the rates of 8-mode rate table", "Doppler fading", "the traffic periodic:size=100B,interval=10ms, whose late packets are dropped", "that every loss is reported one frame later, and its bits start afresh"]}
*/

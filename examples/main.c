/* Runs the controller from `effcap design handset --controller radio.h` on a made-up channel.
 *
 *     cc -std=c99 -O2 main.c -lm -o demo && ./demo
 *
 * The loop in main is what firmware does. The rest stands in for the radio, and only that needs libm.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "radio.h"

#define FRAMES 2000000L
#define PACKET_BITS 640 /* every 40 frames, and due within them */
#define PACKET_FRAMES 40
#define PATHS 32         /* at each of two antennas */
#define DOPPLER 0.008107 /* cycles in a frame */
#define NOISE_DBM 4.598  /* the power that arrives as strong as the noise, from the header's first comment */
#define PI 3.14159265358979

static double uniform(void) { return (rand() + 0.5) / (RAND_MAX + 1.0); }

/* Rayleigh fading by a sum of sinusoids, combined over two antennas. Call it once in a frame. */
static double next_gain(void)
{
    static double real[2][PATHS], imaginary[2][PATHS], cosine[2][PATHS], sine[2][PATHS];
    static long frame;
    double gain = 0;
    for (int antenna = 0; antenna < 2; antenna++) {
        double x = 0, y = 0;
        for (int path = 0; path < PATHS; path++) {
            double *a = &real[antenna][path], *b = &imaginary[antenna][path];
            if (frame % 100000 == 0) { /* new scatterers now and then */
                double turn = 2 * PI * DOPPLER * cos(2 * PI * (path + uniform()) / PATHS), phase = 2 * PI * uniform();
                *a = cos(phase), *b = sin(phase), cosine[antenna][path] = cos(turn), sine[antenna][path] = sin(turn);
            }
            double turned = *a * cosine[antenna][path] - *b * sine[antenna][path];
            y += *b = *a * sine[antenna][path] + *b * cosine[antenna][path];
            x += *a = turned;
        }
        gain += (x * x + y * y) / PATHS;
    }
    frame++;
    return gain;
}

/* With an error of 1 dB, in steps of 2 dB. */
static float report_of(double gain)
{
    return (float)(2 * round((10 * log10(gain) + sqrt(-2 * log(uniform())) * cos(2 * PI * uniform())) / 2));
}

/* A receiver with Chase combining, whose thresholds are those that the controller assumes. */
static int decodes(radio_decision sent, double gain)
{
    static double snrs[64];
    static uint32_t next_block;
    if (sent.block == next_block)
        snrs[next_block++ % 64] = 0;
    snrs[sent.block % 64] += gain * pow(10, (sent.power_dbm - NOISE_DBM) / 10);
    int mode = 0;
    while (radio_mode_numbers[mode] != sent.mode)
        mode++;
    return 10 * log10(snrs[sent.block % 64]) + NOISE_DBM >= radio_mode_needs[mode] / 1000.0 - 0.002;
}

int main(void)
{
    static radio_state radio;
    radio_decision in_flight[RADIO_ROUND_TRIP] = {{0, 0, 0, 0}};
    int acknowledged[RADIO_ROUND_TRIP] = {0};
    float report = 0;
    long missing = 0, late = 0;
    double energy = 0;

    if (radio_selftest())
        return 1;
    radio_init(&radio);
    for (long frame = 0; frame < FRAMES; frame++) {
        const double gain = next_gain();
        const long process = frame % RADIO_ROUND_TRIP;
        if (frame % RADIO_REPORT_PERIOD == 0)
            report = report_of(gain);

        if (frame % PACKET_FRAMES == 0) {
            late += missing > 0;
            missing = PACKET_BITS;
            radio_arrive(&radio, PACKET_BITS, PACKET_FRAMES);
        }
        if (frame % RADIO_REPORT_PERIOD == RADIO_REPORT_DELAY)
            radio_report(&radio, report);
        if (in_flight[process].bits)
            radio_feedback(&radio, in_flight[process].block, acknowledged[process]);
        const radio_decision sent = in_flight[process] = radio_decide(&radio);

        if (sent.bits) {
            energy += pow(10, sent.power_dbm / 10.0);
            acknowledged[process] = decodes(sent, gain);
            missing -= acknowledged[process] ? (long)sent.bits : 0;
        }
    }
    printf("late %.4f, mean power %.2f dBm\n", (double)late * PACKET_FRAMES / FRAMES, 10 * log10(energy / FRAMES));
    return 0;
}

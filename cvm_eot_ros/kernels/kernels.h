/* The layouts of the float64 records that Python and the kernels share, and the kernels in C. The
 * Python that fills a record declares the same fields in the same order. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PI 3.14159265358979323846

/* Compile a function a second time for AVX2, which is used where the processor has it. It does the
 * same operations, several at a time, so the results are the same to the bit. */
#if defined(__x86_64__) && defined(__linux__) && defined(__GLIBC__) && !defined(__clang__)
#define ALSO_AVX2 __attribute__((target_clones("avx2", "default")))
#else
#define ALSO_AVX2
#endif

typedef ptrdiff_t Index;
typedef double Vec2[2], Vec3[3];

static inline double square(double x) { return x * x; }

/* A belief is the state of an interacting multiple model (IMM) filter: one weighted Gaussian for
 * each mode of motion, and their moment-matched combination. */
enum { X, Y, VX, VY, YAW, LENGTH, WIDTH, TURN_RATE, SIZE };
enum { MODES = 9 };

typedef struct {
  double weight, mean[SIZE], covariance[SIZE][SIZE];
} Gaussian;

typedef struct {
  Gaussian mode[MODES], combined;
} Belief;

/* One mode's motion model, and its probabilities of switching to each of the others. */
typedef struct {
  double moves, turns, yaws, slip, along, across, yaw_noise, turn_noise, leaving, jumps[MODES];
} Mode;

/* Echoes on a body have the variance `spread` times its squared size. Sizes are length, width. */
typedef struct {
  double spread, least[2], greatest[2];
} Body;

/* The most points that an outline keeps. */
enum { OUTLINE = 24 };

/* The sufficient statistics of some points. Symmetric matrices are stored as xx, xy, yy. */
typedef struct {
  double count, mean[2], scatter[3], noise[3];
} Moments;

/* imm.c */
double wrap_half_turn(double angle);
void match_moments(const Belief *belief, const double weights[MODES], int about, Gaussian *out);
void update_weights(Belief *belief, const double log_likelihood[MODES]);
double kalman_update(Gaussian *g, const double h[SIZE], double residual, double *variance);
bool is_within_limits(const Belief *belief, const Body *body, double max_speed);
void clamp_to_limits(Belief *belief, const Body *body, double max_speed);

/* imm_predict.c */
void predict(Belief *belief, const Mode modes[MODES], double dt, double acceleration,
             double turn_rate);

/* imm_update.c */
void update_linear(Belief *belief, const double (*rows)[SIZE + 1], Index count);
void update_volume(Belief *belief, const Moments *points, const Mode modes[MODES], const Body *body,
                   bool extent, double detected, const double mean_covariance[3]);

/* l_shape.c. `trials` holds the cosines, and then the sines, of the trial offsets from `yaw`. */
enum { TRIALS = 30 };
void l_shape_misfits(const Vec2 *points, Index count, double yaw, double tolerance, double limit,
                     const double trials[2][TRIALS], double misfits[TRIALS]);

#ifdef __cplusplus
}
#endif

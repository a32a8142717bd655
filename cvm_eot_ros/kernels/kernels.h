/* The layouts of the float64 arrays that Python hands to the kernels, and the kernels. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PI 3.14159265358979323846

/* Also compile a function for wider registers, to be used where the processor has them. Those do
 * the same operations several at a time, so the results keep every bit. */
#if defined(__x86_64__) && defined(__linux__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx2", "default")))
#else
#define WIDE
#endif

typedef ptrdiff_t Index;

/* These mirror joint/filtering/belief.py and joint/filtering/modes.py. */
enum { X, Y, VX, VY, YAW, LENGTH, WIDTH, TURN_RATE, SIZE };
enum { MODES = 9 };

typedef struct {
  double weight, mean[SIZE], covariance[SIZE][SIZE];
} Gaussian;

typedef struct {
  Gaussian mode[MODES], combined;
} Belief;

typedef struct {
  double moves, turns, yaws, slip, along, across, yaw_noise, turn_noise, leaving, jumps[MODES];
} Mode;

typedef struct {
  double spread, least[2], greatest[2];
} Body;

/* These mirror joint/summaries/summary.py. Symmetric matrices are xx, xy, yy. */
enum { OUTLINE = 24 };

typedef struct {
  double count, mean[2], scatter[3], noise[3];
} Moments;

/* belief.c */
double wrap_half_turn(double angle);
void blend(const Belief *belief, const double weights[MODES], int about, Gaussian *out);
void reweigh(Belief *belief, const double log_likelihood[MODES]);
double condition(Gaussian *g, const double h[SIZE], double residual, double *variance);
bool is_confined(const Belief *belief, const Body *body, double fastest);
void confine(Belief *belief, const Body *body, double fastest);

/* predict.c */
void predict(Belief *belief, const Mode modes[MODES], double dt, double acceleration,
             double turn_rate);

/* update.c */
void update_linear(Belief *belief, const double (*rows)[SIZE + 1], Index count);
void update_volume(Belief *belief, const Moments *points, const Mode modes[MODES],
                   const Body *body, bool extent, double detected, const double doubt[3]);

/* cells.c. A plane is the corner of its grid, the size of a cell, and its rise per cell. */
void ground_levels(const double *places, Index count, Index stride, const double plane[5],
                   const double *levels, Index side, double *out);
void bounds(const double (*points)[2], const Index *labels, Index count, const double *axes,
            Index directions, Index clusters, double *near, double *far);

/* faces.c. Trials are the cosines, and then the sines, of turns from `yaw`. */
enum { TRIALS = 30 };
void face_misfits(const double (*points)[2], Index count, double yaw, double tolerance, double limit,
                  const double trials[2][TRIALS], double misfits[TRIALS]);

/* clusters.c and outline.c. Points are `stride` numbers apart. Below zero means out of memory. */
Index bin_points(const double *points, Index count, Index stride, const double anchor[2],
                 double size, Index *cell_of);
Index near_pairs(const double (*discs)[3], Index disc_count, const double (*points)[2], Index count,
                 Index *first, Index *second, Index room);
Index link_points(const double (*points)[2], const double (*gaps)[2], Index count, Index *labels);
void pool(const Moments *part, double share, Moments *whole);
Index describe(const double *points, Index count, Index stride, const Index *labels,
               const double origin[2], bool surface, Index clusters, Moments *moments,
               double *steps, Index (*outlines)[OUTLINE]);

#ifdef __cplusplus
}
#endif

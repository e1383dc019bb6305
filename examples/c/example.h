/* What the examples share: error handling, the size argument and a picture writer. */
#ifndef EXAMPLE_H
#define EXAMPLE_H

#include <complex.h>
#include <math.h>
#include <mbfio.h>
#include <stdio.h>
#include <stdlib.h>

static const double kTwoPi = 6.283185307179586;

static inline void require(int condition, const char *message) {
  if (condition) return;
  fprintf(stderr, "%s\n", message);
  exit(EXIT_FAILURE);
}

static inline void check(int status) { require(status == MBFIO_OK, mbfio_last_error()); }

/* The points per axis: the program's one argument, or else `usual`. */
static inline int64_t size_argument(int argc, char **argv, int64_t usual) {
  char *end = "";
  const int64_t n = argc > 1 ? strtoll(argv[1], &end, 10) : usual;
  require(argc <= 2 && *end == '\0' && n >= 8 && n <= 16384,
          "the only argument is the number of points per axis, from 8 to 16384");
  return n;
}

static inline double complex *zeros(int64_t count) {
  double complex *values = calloc((size_t)count, sizeof *values);
  require(values != NULL, "out of memory");
  return values;
}

/* Writes the moduli of n x n panels side by side as a PGM picture, with x1 across and x2 down.
 * Each panel's largest value is white. */
static inline void write_panels(const char *path, int panels, int64_t n,
                                const double complex *values) {
  unsigned char *pixels = malloc((size_t)(panels * n * n));
  require(pixels != NULL, "out of memory");
  for (int panel = 0; panel < panels; ++panel, values += n * n) {
    double top = 1e-300;
    for (int64_t i = 0; i < n * n; ++i) top = fmax(top, cabs(values[i]));
    for (int64_t i = 0; i < n * n; ++i) {
      pixels[(i % n * panels + panel) * n + i / n] = (unsigned char)(255 * cabs(values[i]) / top);
    }
  }
  FILE *file = fopen(path, "wb");
  require(file != NULL, "cannot create the picture in this directory");
  fprintf(file, "P5 %ld %ld 255\n", (long)(panels * n), (long)n);
  const size_t rows = fwrite(pixels, (size_t)(panels * n), (size_t)n, file);
  require(fclose(file) == 0 && rows == (size_t)n, "cannot write the picture");
  free(pixels);
  printf("wrote %s\n", path);
}

#endif
